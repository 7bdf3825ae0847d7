"""The surface of each release, and the files that were saved with it. Later releases may add, never take away."""

import contextlib
import csv
import json

import pytest
from helpers import ROOT
from surface import (
    OPTIONAL_TYPES,
    demo_keys,
    file_of,
    guard_inputs,
    is_installed,
    json_keys,
    launch_arguments,
    optional_type_of,
    outputs,
    surface,
    watch_nodes,
)

from hcbf_ros.settings.files import ParameterFile, load
from hcbf_ros.settings.validation import flatten

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from diagnostic_msgs.msg import DiagnosticStatus

FOLDERS = {release: ROOT / "test" / "released" / release for release in ("0523162", "25fc20b", "2dea672")}
RELEASED = {name: json.loads((path / "surface.json").read_text(encoding="utf-8")) for name, path in FOLDERS.items()}
NOW = surface()

# The first release's surface.json has no outputs, topics or launch arguments, so they are here.
SAVED = FOLDERS["0523162"]
SUMMARY_KEYS = {
    *("method", "solver", "duration", "arrival", "final_distance", "contact", "least_clearance", "least_h"),
    *("recovery", "first_infeasible", "total_variation", "ticks", "solver_share"),
    *("solve_time_median", "solve_time_p99"),
}
CSV_TAIL = "h,V,slack,goal_slack,clearance,distance,solve_time,status"
CSV_HEADS = {
    "agv": "t,x,y,vx,vy,ax,ay",
    "acc": "t,position,speed,gap,force",
    "diff_drive": "t,x,y,yaw,v,w,cmd_v,cmd_w",
    "omni": "t,x,y,yaw,vx,vy,w,cmd_vx,cmd_vy,cmd_w",
}
STATUS_KEYS = "state reason limiting blocked_for least_h slack solve_time finished_by overruns warnings"
SIMULATOR_KEYS = "time distance arrival clearance least_clearance"
REPORTS = "safety_filter/status:DiagnosticStatus diagnostics:DiagnosticArray safety_filter/markers:MarkerArray"
TOPICS = {
    "diff_drive": ("cmd_vel_in:Twist odom:Odometry scan:LaserScan obstacles:MarkerArray", "cmd_vel:Twist"),
    "agv": (
        "cmd_accel_in:AccelStamped odom:Odometry goal_pose:PoseStamped obstacles:MarkerArray",
        "cmd_accel:AccelStamped",
    ),
    "acc": ("cmd_accel_in:AccelStamped odom:Odometry lead_odom:Odometry", "cmd_accel:AccelStamped"),
}
LAUNCH_COMMON = {"params_file": "", "namespace": "", "use_sim_time": "false", "rviz": "false"}
LAUNCH_SIMULATION = {"planner": "false", "network": "false"}
LAUNCH_OWN = {
    "acc_sim": {"case": "4", **LAUNCH_SIMULATION},
    "agv_sim": {"multi": "false", **LAUNCH_SIMULATION},
    "diff_drive_sim": {"omni": "false", "world": "", **LAUNCH_SIMULATION},
    "safety_filter": {"config": "", "namespaced_tf": "false"}
    | {t: t for t in ("cmd_vel_in", "cmd_vel", "odom", "scan")},
}


def each(group):
    """Runs a test for each name that a release has frozen in a group."""
    names = [(release, name) for release, frozen in RELEASED.items() for name in frozen.get(group, ())]
    assert names
    return pytest.mark.parametrize(("release", "name"), names)


def with_json_of(command):
    """Runs a test for each release that has frozen the JSON keys of a command."""
    releases = [release for release, frozen in RELEASED.items() if command in frozen.get("json", ())]
    assert releases
    return pytest.mark.parametrize("release", releases)


def missing_wiring(graph, release, case, lines):
    """Those of the frozen lines that the nodes do not show, after waiting for them."""
    wiring = watch_nodes(graph, FOLDERS[release], case)
    with contextlib.suppress(AssertionError):  # the caller says what is missing
        graph.until(lambda: wiring() >= lines)
    return lines - wiring()


@each("calls")
def test_a_released_call_still_binds(release, name):
    def positional(arguments):
        return [argument for argument in arguments if argument[1] == "POSITIONAL_OR_KEYWORD"]

    old, new = RELEASED[release]["calls"][name], NOW["calls"][name]
    assert positional(new)[: len(positional(old))] == positional(old)
    assert all(argument in new for argument in old)
    assert all(argument in old or argument[2] is not None for argument in new)


@pytest.mark.parametrize("group", ["fields", "commands"])
@pytest.mark.parametrize("release", RELEASED)
def test_names_fields_commands_and_flags_remain(release, group):
    for name, released in RELEASED[release][group].items():
        assert set(released) <= set(NOW[group][name]), name


@pytest.mark.parametrize("release", RELEASED)
def test_parameters_keep_their_defaults_and_accept_what_they_did(release):
    for name, old in RELEASED[release]["parameters"].items():
        new = NOW["parameters"][name]
        assert [new[key] for key in ("default", "kind", "unit")] == [old[key] for key in ("default", "kind", "unit")]
        assert new["low"] <= old["low"] and new["high"] >= old["high"] and new["live"] >= old["live"], name
        for key in ("choices", "sizes", "models"):  # where empty means any
            assert not new[key] or set() < set(old[key]) <= set(new[key]), name


@pytest.mark.parametrize(
    "path", sorted(SAVED.parent.glob("**/*.yaml")), ids=lambda path: str(path.relative_to(SAVED.parent))
)
def test_a_released_parameter_file_opens_whole(path):
    opened = json.loads(json.dumps(flatten(load(path))))
    for name, value in ParameterFile(path).values_for().items():
        is_a_table = isinstance(value, str) and value.startswith("[")  # ROS's files hold no nested list
        assert opened[name] == (json.loads(value) if is_a_table else value)
    if path.parent.name == "config":  # it was shipped, so its name still opens it
        assert load(path.stem).model == opened["model"]


@each("inputs")
def test_the_guard_takes_its_released_inputs(release, name):
    assert guard_inputs(file_of(FOLDERS[release], name)).items() >= RELEASED[release]["inputs"][name].items()


@pytest.mark.parametrize("config", CSV_HEADS)
def test_json_keys_and_csv_columns(hcbf, tmp_path, config):
    inputs = {"acc": f"sim_lead:={SAVED / 'lead.csv'}", "diff_drive": f"sim_world:={SAVED / 'world.csv'}"}
    words = [SAVED / "config" / f"{config}.yaml", "-p", inputs.get(config, "rate:=50"), "-p", "sim_duration:=0.1"]
    assert set(json.loads(hcbf("sim", *words, "--csv", tmp_path / "run.csv", "--json")[1])) >= SUMMARY_KEYS
    header = next(csv.reader((tmp_path / "run.csv").read_text().splitlines()))
    assert ",".join(header).startswith(f"{CSV_HEADS[config]},{CSV_TAIL}")
    assert all(set(run) >= SUMMARY_KEYS for run in json.loads(hcbf("compare", *words, "--json")[1]).values())


def test_replays_json_keys(hcbf, record):
    report = json.loads(hcbf("replay", record(), "--json")[1])
    assert set(report) >= {"bag", "duration", "topics", "notes", "seconds", "episodes", "episodes_omitted", "warnings"}
    assert report["topics"].items() >= {"state": "/odom", "command": "/cmd_vel", "scan": "/scan"}.items()
    assert set(report["episodes"][0]) >= {"start", "end", "kind", "cause", "detail"}


@pytest.mark.parametrize("config", TOPICS)
def test_topics_and_status_keys(graph, config):
    def topics(ask):
        return {f"{topic[1:]}:{kinds[0].rpartition('/')[2]}" for topic, kinds in ask("safety_filter", "/")}

    for node in ("filter_node", "simulator_node"):
        graph.start(SAVED / "config" / f"{config}.yaml", node=node)
    ours, plant = (graph.listen(DiagnosticStatus, f"{name}/status") for name in ("safety_filter", "simulator"))
    graph.until(lambda: ours and plant and "safety_filter" in graph.node.get_node_names())
    assert {pair.key for pair in ours[0].values} >= set(STATUS_KEYS.split())
    assert {pair.key for pair in plant[0].values} >= set(SIMULATOR_KEYS.split())
    heard, sent = TOPICS[config]
    graph.until(lambda: topics(graph.node.get_subscriber_names_and_types_by_node) >= set(heard.split()))
    graph.until(lambda: topics(graph.node.get_publisher_names_and_types_by_node) >= {sent, *REPORTS.split()})


@pytest.mark.parametrize("folder", [ROOT / "launch", SAVED / "launch"], ids=["shipped", "a user's copy"])
@pytest.mark.parametrize("name", LAUNCH_OWN)
def test_launch_arguments(folder, name):
    pytest.importorskip("launch_ros", reason="launch_ros is not installed")
    assert launch_arguments(folder / f"{name}.launch.py").items() >= (LAUNCH_COMMON | LAUNCH_OWN[name]).items()


@each("launch")
def test_frozen_launch_arguments(release, name):
    pytest.importorskip("launch_ros", reason="launch_ros is not installed")
    for folder in (ROOT, FOLDERS[release]):  # as shipped, and a user's copy
        assert launch_arguments(folder / "launch" / name).items() >= RELEASED[release]["launch"][name].items()


@each("launch")
def test_a_released_launch_file_is_still_shipped(release, name):
    """This much needs no `launch_ros`."""
    assert (ROOT / "launch" / name).is_file() and (ROOT / "config" / "view.rviz").is_file()


@each("outputs")
def test_frozen_json_keys_and_csv_columns(tmp_path, release, name):
    old, new = RELEASED[release]["outputs"][name], outputs(FOLDERS[release] / "config" / f"{name}.yaml", tmp_path)
    assert set(new["sim"]) >= set(old["sim"]) and set(new["compare"]) >= set(old["compare"])
    assert new["csv"][: len(old["csv"])] == old["csv"]


@with_json_of("replay")
def test_frozen_json_keys_of_replay(record, release):
    assert set(json_keys("replay", record())) >= set(RELEASED[release]["json"]["replay"])


@with_json_of("demo")
def test_frozen_json_keys_of_the_demo(domain, release):
    assert set(demo_keys(file_of(FOLDERS[release], "diff_drive"))) >= set(RELEASED[release]["json"]["demo"])


@each("wiring")
def test_frozen_topics_services_and_status_keys(graph, release, name):
    """A line whose type is not installed is left out, and the next test says so."""
    absent = [kind for kind in OPTIONAL_TYPES if not is_installed(kind)]
    lines = {line for line in RELEASED[release]["wiring"][name] if optional_type_of(line) not in absent}
    assert missing_wiring(graph, release, name, lines) == set()


@pytest.mark.parametrize("kind", OPTIONAL_TYPES)
@pytest.mark.parametrize(
    "release", [name for name, frozen in RELEASED.items() if "managed" in frozen.get("wiring", ())]
)
def test_frozen_topics_and_services_of_an_optional_type(graph, release, kind):
    if not is_installed(kind):
        pytest.skip(f"{kind} is not installed")
    lines = {line for line in RELEASED[release]["wiring"]["managed"] if optional_type_of(line) == kind}
    assert lines
    assert missing_wiring(graph, release, "managed", lines) == set()

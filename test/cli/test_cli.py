import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, parameter_file

PNG = b"\x89PNG"


def test_sim_writes_json_csv_and_a_plot(hcbf, tmp_path):
    pytest.importorskip("matplotlib")
    config = parameter_file(tmp_path / r"$\frac$.yaml", model="agv")
    files = ["--csv", tmp_path / "run.csv", "--plot", tmp_path / "run.png"]
    status, text, _ = hcbf("sim", config, "-p", "goal:=[1, 0]", "-p", "solver:=DAQP", "--json", *files)
    summary, rows = json.loads(text), list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert status == 0 and summary["solver"] == "daqp" and summary["least_clearance"] is None
    assert summary["arrival"] == pytest.approx(
        next(float(row["t"]) for row in rows if abs(complex(float(row["x"]) - 1, float(row["y"]))) < 0.1)
    )
    assert (tmp_path / "run.png").read_bytes().startswith(PNG)


def test_compare_puts_the_methods_side_by_side(hcbf):
    status, text, _ = hcbf("compare", "acc_case4", "-p", "sim_duration:=4")
    rows = {line[:12].strip(): line.split()[-6:] for line in text.splitlines()}
    assert status == 0 and rows["method"][1:] == ["safety_first", "clf_cbf", "optimal_decay", "limit_weight", "hard"]
    assert rows["contact at"] == ["never", "never", "2.88", "s", "never", "never"]


def test_paper_draws_every_figure_and_judges_each_claim(hcbf, tmp_path):
    pytest.importorskip("matplotlib")
    status, text, progress = hcbf("paper", "--out", tmp_path / "new")
    assert status == 0 and "%" in progress
    assert [path.read_bytes()[:4] for path in (tmp_path / "new").iterdir()] == [PNG] * 10
    failed = [line for line in text.splitlines() if line.startswith("NOT")]
    assert len(failed) == 2 and "feasible at the start" in failed[0] and "hits the obstacle" in failed[1]


def test_check_gives_the_stopping_distance(hcbf, tmp_path):
    file = parameter_file(
        tmp_path / "cart.yaml", "r2/guard", max_velocity=[2, 0, 1], max_decel=[-1, 0, -1], latency=0.23
    )
    assert "no section" in hcbf("check", file)[2]
    assert "2.500 m from 2 m/s" in hcbf("check", file, "--node", "/r2/guard")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sim", "agv", "-p", "gama:=1"], "Did you mean 'gamma'"),
        (["sim", "agv", "-p", "gamma=1"], "name:=value"),
        (["sim", "agv", "-p", "sim_start:=[1]"], "sim_start"),
        (["sim", "agv", "--json", "--csv"], "only one output"),
        (["sim", "agv", "--csv", "no/such/folder.csv"], "folder that exists"),
        (["sim", "acc", "-p", "sim_lead:=lead.csv", "--csv", "lead.csv"], "conflicts with another file"),
        (["sim", "diff_drive", "-p", "sim_world:=none.csv"], "cannot read none.csv"),
        (["check", "absent.yaml"], "cannot read absent.yaml"),
    ],
)
def test_bad_input_ends_with_a_message(hcbf, words, message):
    status, text, errors = hcbf(*words)
    assert status == 2 and not text and message in errors


@pytest.mark.parametrize(
    "words",
    [
        "--json agv",
        "agv --json",
        "--json - agv",
        "--csv run.csv --json agv",
        "--json agv --csv run.csv",
        "--json a.yaml",
    ],
)
def test_flags_work_before_and_after_the_config(hcbf, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    config = parameter_file(tmp_path / "a.yaml", model="agv").read_text()
    status, text, _ = hcbf("sim", "-p", "sim_duration:=0.1", *words.split())
    assert status == 0 and json.loads(text)["duration"] < 0.2 and (tmp_path / "a.yaml").read_text() == config
    assert {path.name for path in tmp_path.iterdir()} == {"a.yaml", *({"run.csv"} & set(words.split()))}


@pytest.mark.parametrize(
    ("words", "message"), [("", "required"), ("--json run.json", "required"), ("--json agv --csv acc", "ambiguous")]
)
def test_a_config_is_not_guessed(hcbf, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        hcbf("sim", *words.split())
    assert f"CONFIG is {message}" in capsys.readouterr().err


def test_the_version_is_the_one_in_package_xml(hcbf, capsys):
    with pytest.raises(SystemExit, match="0"):
        hcbf("--version")
    assert f"<version>{capsys.readouterr().out.split()[1]}</version>" in (ROOT / "package.xml").read_text()


@pytest.mark.parametrize("node", ["filter_node", "simulator_node"])
@pytest.mark.parametrize("start", [["-m", "hcbf_ros.ros.{}"], ["-c", "from hcbf_ros.ros.{} import main; main()"]])
def test_a_node_started_without_ros_says_so_in_a_line(tmp_path, node, start):
    """Python is given every library here but ROS's."""
    libraries = {
        path.name: path for folder in sys.path[::-1] if "-packages" in folder for path in Path(folder).glob("*")
    }
    for name, path in libraries.items():
        if not name.endswith(("rclpy", "_msgs", "_srvs", "_interfaces")):
            (tmp_path / name).symlink_to(path)
    command = [sys.executable, "-S", start[0], start[1].format(node)]
    done = subprocess.run(command, env={"PYTHONPATH": f"{ROOT}:{tmp_path}"}, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "needs ROS 2" in done.stderr, done.stderr


def test_sim_animates_both_runs_and_plots_a_base(hcbf, tmp_path):
    pytest.importorskip("matplotlib")
    from PIL import Image, ImageSequence

    outputs = ["--animate", tmp_path / "run.gif", "--plot", tmp_path / "run.png"]
    status, _, progress = hcbf("sim", "walkers", "-p", "sim_duration:=2", *outputs)
    assert status == 0 and "[" in progress and (tmp_path / "run.png").read_bytes().startswith(PNG)
    with Image.open(tmp_path / "run.gif") as gif:
        assert len({frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)}) == 20


@pytest.mark.parametrize(("config", "name", "message"), [("acc", "a.gif", "move in a plane"), ("agv", "a.mp4", ".gif")])
def test_what_cannot_be_animated_is_refused_before_the_run(hcbf, tmp_path, config, name, message):
    pytest.importorskip("matplotlib")
    status, text, errors = hcbf("sim", config, "--animate", tmp_path / name)
    assert status == 2 and not text and message in errors

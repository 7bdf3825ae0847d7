"""Files that are small on disk and large once read. Each gets an answer, or a refusal that states the limit."""

import pytest

from hcbf_ros.settings.files import load

ROBOT = "local_costmap: {ros__parameters: {robot_radius: 0.2}}\n"
MANY = ", ".join(f"s{index}" for index in range(9000))


def file_of(tmp_path, command, lines):
    node = "/**" if command == "check" else "collision_monitor"
    text = f"{ROBOT}{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)
    (tmp_path / "large.yaml").write_text(text)
    return tmp_path / "large.yaml"


@pytest.mark.parametrize("command", ["check", "import"])
@pytest.mark.parametrize(
    "lines",
    [
        [f"a: &a {'x' * 400_000}", f"observation_sources: [{','.join(['*a'] * 1000)}]"],
        [f"? {'x' * 400_000}", f": {{{','.join(f'k{index}: 1' for index in range(1000))}}}"],
        [
            f"polygons: [{','.join(f'z{index}' for index in range(40))}]",
            f"z0: &z {{action_type: stop, velocity_polygons: '[{MANY}]'}}",
            *(f"z{index}: *z" for index in range(1, 40)),
        ],
    ],
    ids=["aliases", "a long key", "sub-polygons"],
)
def test_a_refusal_states_the_limit(hcbf, tmp_path, command, lines):
    status, _, errors = hcbf(command, file_of(tmp_path, command, lines))
    assert status == 2 and "limit" in errors and len(errors) < 500


@pytest.mark.parametrize("command", ["check", "import"])
def test_many_sources_and_foreign_keys_are_answered(hcbf, tmp_path, command):
    sources = f"observation_sources: [{','.join(f's{index}' for index in range(300))}]"
    status, text, _ = hcbf(command, file_of(tmp_path, command, [sources, *(f"other_{i}: 1" for i in range(3000))]))
    assert status == 0 and "s299" in text and "other_0" in text


def test_large_files_that_a_release_opened_still_open(tmp_path):
    others = [f"other_a: &a {'x' * 400_000}", f"other_b: [{','.join(['*a'] * 1000)}]"]
    assert len(load(file_of(tmp_path, "check", [f"observation_sources: [{MANY}]", *others])).sources) == 9000

    shape = f"'[[1, 0], [0, 1], [-1, 0]]{' ' * 2000}'"
    zones = [f"z0: &z {{points: {shape}}}", *(f"z{index}: *z" for index in range(1, 2000))]
    settings = load(file_of(tmp_path, "check", [f"polygons: [{','.join(f'z{i}' for i in range(2000))}]", *zones]))
    assert [zone.points for zone in settings.zones.values()] == [((1, 0), (0, 1), (-1, 0))] * 2000


def test_a_slip_is_still_found_among_many_foreign_keys(hcbf, tmp_path):
    lines = [*(f"other_{index}: 1" for index in range(3000)), "robot_raduis: 0.5"]
    assert "Did you mean 'robot_radius'" in hcbf("check", file_of(tmp_path, "check", lines))[2]

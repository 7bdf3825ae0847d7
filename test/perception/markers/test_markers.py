"""The `obstacles` topic."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Rig, marker

from hcbf_ros.sim import messages

DELETE, DELETE_ALL = 2, 3
CUBE, SPHERE, CUBE_LIST, SPHERE_LIST, POINTS, TEXT, MESH, TRIANGLES = 1, 2, 6, 7, 8, 9, 10, 11


@pytest.fixture
def rig():
    return Rig("double_integrator")


def see(rig, *markers, wait=0.1):
    rig.step(wait)
    rig.send("obstacles", SimpleNamespace(markers=markers))
    rig.tick()
    return rig.inputs.snapshot(rig.now)[1].obstacles


def test_velocity_comes_from_the_same_id_and_never_from_a_jump(rig):
    assert not see(rig, marker("a", 5, 0.3))[0, 3:].any()
    assert see(rig, marker("a", 5 + 0.1j, 0.3))[0] == pytest.approx([5, 0.1, 0.3, 0, 1], abs=1e-4)
    assert not see(rig, marker("a", 9), marker("b", 5 + 0.2j))[:, 3:].any()
    assert not see(rig, marker("c", 3), marker("c", 3.09))[2, 3:].any()


def test_a_marker_goes_when_its_lifetime_ends_or_it_is_deleted(rig):
    see(rig, marker("brief", 5, lifetime=messages.time(0.25)), marker("kept", 6), marker("deleted", 7))
    assert see(rig, marker("deleted", action=DELETE))[:, 0].tolist() == [5, 6]
    assert see(rig, wait=5)[:, 0].tolist() == [6]
    assert not len(see(rig, marker("", action=DELETE_ALL)))


def test_deleteall_with_a_namespace_deletes_that_one_only(rig):
    see(rig, marker("people", 5), marker("people", 6, id=1), marker("people/carts", 7), marker("pallets", 8))
    assert see(rig, marker("people", action=DELETE_ALL))[:, 0].tolist() == [7, 8]


def test_bad_or_missing_markers_stop_the_robot():
    rig = Rig("double_integrator", require_obstacles=True)
    assert "obstacles is missing" in rig.step().reason
    see(rig, marker("people", complex("nan"), id=3))
    see(rig, marker("another publisher", 50))
    assert "marker people/3" in rig.step().reason
    see(rig, *(marker("many", 50, id=index) for index in range(5001)))
    assert "limit of 5000" in rig.step().reason
    see(rig, marker("", action=DELETE_ALL))
    assert rig.step().state == "passed"


@pytest.mark.parametrize("locked", [False, True])
def test_a_locked_marker_goes_with_its_frame(rig, locked):
    for position in (5, 6):
        rig.send("tf_static", messages.transform(0, "odom", "cart", position + 0j, 0.0))
        rows = see(rig, *[marker("load", 1j, header=messages.header(0, "cart"), frame_locked=locked)] * (position == 5))
    assert rows[0, :2] == pytest.approx([6 if locked else 5, 1])


@pytest.mark.parametrize(("kind", "radius"), [(CUBE_LIST, 0.1 * 2**0.5), (SPHERE_LIST, 0.1), (POINTS, 0.1 * 2**0.5)])
def test_a_list_marker_gives_an_obstacle_at_each_point_placed_by_its_pose(rig, kind, radius):
    points = [messages.vector(1, 0), messages.vector(0, 2)]
    listed = marker("posts", 5, 0.1, type=kind, points=points)
    listed.pose.orientation = messages.turned(math.pi / 2)
    assert see(rig, listed)[:, :3] == pytest.approx(np.array([[5, 1, radius], [3, 0, radius]]))
    assert not len(see(rig, marker("posts", type=kind)))


def test_a_triangle_marker_is_covered_by_a_disc(rig):
    corners = np.array([0, 3, 1j])
    x, y, radius = see(
        rig, marker("ramp", 5, 0.5, type=TRIANGLES, points=[messages.vector(c.real, c.imag) for c in corners])
    )[0, :3]
    assert abs(5 + corners - complex(x, y)).max() == pytest.approx(radius)


@pytest.mark.parametrize(("kind", "radius"), [(CUBE, math.hypot(1, 0.1)), (SPHERE, 1), (3, 1.1)])
def test_a_marker_that_lies_on_its_side_is_covered_by_its_disc(rig, kind, radius):
    pole = marker("pole", 5, type=kind, scale=messages.vector(0.2, 0.2, 2))
    pole.pose.orientation = SimpleNamespace(x=0, y=0.5**0.5, z=0, w=0.5**0.5)
    assert see(rig, pole)[0, 2] == pytest.approx(radius)


def test_text_and_a_mesh_are_ignored_with_a_warning(rig):
    see(rig, marker("label", 0.1, type=TEXT))
    assert rig.step().state == "passed"
    assert "text" in rig.tick().warnings[0]
    assert not len(see(rig, marker("statue", 5, type=MESH), marker("label", 0.1, type=TEXT)))
    assert rig.step().state == "passed"
    assert "marker statue/0 is a mesh" in rig.tick().warnings[0]


def test_the_deprecated_modify_action_adds_a_marker_as_in_the_first_release(rig):
    assert see(rig, marker("post", 5, 0.3, action=1))[0, :3] == pytest.approx([5, 0, 0.3])

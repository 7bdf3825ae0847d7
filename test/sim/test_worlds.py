"""CSV files and maps."""

import numpy as np
import pytest
from helpers import RECTANGLE

from hcbf_ros import InputError
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world_files import load_world

CSV = "x,y,radius\n1.5,-2,0.001\n3,4.25,1\n"
MAP = "image: room.pgm\nresolution: 0.1\norigin: [-2.0, -1.0, 0]\nnegate: 0\noccupied_thresh: 0.65\n"


@pytest.mark.parametrize(
    "data",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CSV.replace(",", ";").replace(".", ",").encode(),
        ("Größe, 2 posts\n\n" + CSV + ",,\n").encode("cp1252"),
        CSV.replace("0.001", "1E-3").replace("x,y,radius", "X (m), Y (m), Radius").encode(),
        CSV.partition("\n")[2].encode(),
        b'name,radius,y,x\n"a, b","0,001",-2,"1,5"\nc,1,"4,25",3\n',
    ],
)
def test_saved_forms_give_the_same_table(tmp_path, data):
    (tmp_path / "w.csv").write_bytes(data)
    assert read_table(tmp_path / "w.csv", ("x", "y", "radius"), 10).tolist() == [[1.5, -2, 0.001], [3, 4.25, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("1.5", "1,5"), "line 2: expected 3 columns, got 4"),
        (CSV.replace("4.25", "nan"), "line 3: y must be a finite number"),
        (CSV.replace(",", ";").replace("1.5", "1,500"), "points and commas are mixed"),
        (CSV.replace("1.5", "#N/A"), "line 2: x must be a finite number"),
        (CSV.replace("x,", "x (cm),"), "x is in 'cm'"),
        ("a,b\n1,2\n", "needs a header row with the columns x, y, radius"),
        (CSV + "1,1,1\n" * 9, "the limit of 10"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "w.csv", ("x", "y", "radius"), 10)


def test_the_lead_replays_a_csv(tmp_path):
    (tmp_path / "lead.csv").write_text("t,speed\n10,20\n14,0\n")
    loop = simulate(load("acc", sim_lead=tmp_path / "lead.csv", sim_duration=6))
    assert loop["position"][-1] + loop["gap"][-1] == pytest.approx(150 + 40)


@pytest.fixture
def room(tmp_path):
    """Free from −1.9 to 1.9 in x and from −0.9 to 1.9 in y, with a block whose corner is at (1, 1)."""
    pytest.importorskip("PIL")
    pixels = np.zeros((30, 40), np.uint8)
    pixels[1:-1, 1:-1], pixels[:10, 30:] = 254, 0
    (tmp_path / "room.pgm").write_bytes(b"P5\n40 30\n255\n" + pixels.tobytes())
    (tmp_path / "room.yaml").write_bytes(MAP.replace("\n", "\r\n").replace("0.1", "1e-1").encode("utf-16"))
    return tmp_path / "room.yaml"


def test_a_map_gives_exact_ranges_and_clearance(room):
    settings = load("diff_drive", sim_world=room)
    world = load_world(settings)
    assert world.cast(np.full(4, 0.03 + 0.02j), np.array([-1, -1j, 1, 1j]), 5.0) == pytest.approx(
        [1.93, 0.92, 1.87, 1.88]
    )
    assert world.clearance(0.7 + 0.6j, 0.0, settings) == pytest.approx(0.5 - 0.22)
    assert world.clearance(0.5 + 0.5j, np.pi / 4, load("diff_drive", footprint=RECTANGLE)) == pytest.approx(
        0.5**0.5 - 0.3
    )


def test_a_start_in_an_obstacle_is_refused(room):
    with pytest.raises(InputError, match="set sim_start"):
        build_plant(load("diff_drive", sim_world=room, sim_start=[1.5, 1.5, 0, 0, 0]))


@pytest.mark.parametrize("model", ["diff_drive", "omni"])
def test_reckless_driving_on_a_map(room, model):
    settings = load(model, sim_world=room, footprint=RECTANGLE, steer=False, sim_duration=30, sim_goal=[9, 9])
    plant, driver = BasePlant(settings), Reckless(settings, 1)
    plant.planner = lambda plant: driver.command(plant.time)
    assert 0.045 < simulate(settings, plant)["clearance"].min() < 0.15


@pytest.mark.parametrize(
    ("file", "data", "message"),
    [
        ("room.yaml", MAP.replace("resolution", "scale").encode(), "lacks resolution"),
        ("room.yaml", MAP.replace("0.1", "0,1").encode(), "not a comma"),
        ("room.pgm", b"P5\n40 30\n255\nshort", "not a readable image"),
        ("room.pgm", b"P5\n9000 9000\n255\n", "more cells than the limit"),
    ],
)
def test_a_bad_map_is_refused_with_the_cause(room, file, data, message):
    room.with_name(file).write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_world(load("diff_drive", sim_world=room))


@pytest.mark.parametrize(
    ("colour", "fields", "occupied"),
    [
        ((51, 51, 51), "occupied_thresh: 0.8", True),  # exactly at the threshold
        ((52, 52, 52), "occupied_thresh: 0.8", False),
        ((0, 0, 0), "occupied_thresh: 1.0", True),
        ((51, 51, 51), "occupied_thresh: 0.8\nfree_thresh: 0.9", False),  # free wins
        ((65, 65, 65), "occupied_thresh: 0.65\nmode: raw", True),
        ((0, 255, 0), "occupied_thresh: 0.65", False),  # the channels' mean is dark, but green is bright
        ((100, 40, 255), "occupied_thresh: 0.65", True),  # and the other way round
        ((0, 0, 0, 254), "occupied_thresh: 0.65", False),
    ],
)
def test_a_pixel_is_occupied_as_it_is_for_map_server(room, colour, fields, occupied):
    from PIL import Image

    Image.new("RGBA"[: len(colour)], (1, 1), colour).save(room.with_name("dot.png"))
    room.write_text(MAP.replace("room.pgm", "dot.png").replace("occupied_thresh: 0.65", fields))
    assert len(load_world(load("diff_drive", sim_world=room)).discs) == occupied

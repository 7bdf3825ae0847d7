"""What the kernels' constants assume of each other. The binary does not show them, so the source is read."""

import math
import re

import pytest

from hcbf_ros import kernels
from hcbf_ros.perception.local_map import local_map
from hcbf_ros.perception.sensors.cloud import reader as cloud_reader
from hcbf_ros.perception.sensors.scan import reader as scan_reader
from hcbf_ros.perception.tracking import detections
from hcbf_ros.settings.parameters import MAX_POINTS

SOURCE = "\n".join(kernels.source_of(kernel).read_text(encoding="utf-8") for kernel in kernels.KERNELS)


def value(name):
    (number,) = re.findall(rf"^{name} = cython\.declare\(cython\.\w+, ([^)]+)\)", SOURCE, re.MULTILINE)
    return float(number)


def test_each_c_array_holds_one_batch():
    assert {int(length) for length in re.findall(r"cython\.\w+\[(\d+)\]", SOURCE)} == {value("BATCH")}


def test_the_keys_of_pixels_are_in_order_and_exact():
    points = value("_MOST_POINTS")
    last_measured = value("_MOST_STEPS") * points + points - 1
    first_unmeasured = value("_NO_STEPS") * points
    assert last_measured < value("_OWN_KEY") < value("_NO_KEY") <= first_unmeasured < 2**53 - points
    assert points >= MAX_POINTS
    assert value("_NO_STEPS") < 2**31  # steps are counted in a C int


def test_the_images_sizes_agree():
    columns = value("COLUMNS")
    assert value("PIXEL") == pytest.approx(math.tau / columns) == 1 / value("_PIXELS_PER_RADIAN")
    assert value("ROWS") == columns / 2 + 1
    assert columns == cloud_reader._BEAMS
    assert columns % value("BLOCK") == columns % value("DIRECTIONS") == 0


def test_the_map_and_the_tracker_have_room_for_the_largest_message():
    assert max(value("COLUMNS") * value("_LAYERS"), scan_reader._MOST_BEAMS) <= local_map._MOST_RETURNS
    assert max(value("COLUMNS"), scan_reader._MOST_BEAMS) <= detections._MOST_SAMPLES

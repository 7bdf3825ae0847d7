"""The cache of static look-ups must follow each change of the links that it was computed from."""

import math

import pytest

from hcbf_ros.perception.data import Link
from hcbf_ros.perception.localization.tf_tree import Transforms

QUARTER_TURN = 0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)


def link(parent, child, x, stamp=0.0, rotation=(0.0, 0.0, 0.0, 1.0)):
    return Link(stamp, parent, child, (x, 0.0, 0.0), rotation)


def place(tree, stamp=0.0):
    return tree.lookup("base", "laser", stamp, max_age=1.0)[:2, 3].tolist()


def test_a_mount_follows_each_change_of_the_links_on_its_way():
    tree = Transforms()
    tree.add([link("body", "base", 1, rotation=QUARTER_TURN), link("body", "mast", 2), link("mast", "laser", 3)], True)
    assert place(tree) == place(tree) == pytest.approx([0, -4])
    tree.add([link("body", "mast", 5)], static=True)
    assert place(tree) == pytest.approx([0, -7])
    tree.add([link("body", "mast", 6, stamp=1.0), link("body", "mast", 8, stamp=2.0)], static=False)
    assert [place(tree, stamp)[1] for stamp in (1.0, 1.5)] == pytest.approx([-8, -9])
    tree.forget_moving()
    assert tree.lookup("base", "laser", 1.0, max_age=1.0) is None

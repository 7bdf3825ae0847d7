"""`hcbf replay`, on bags that the tests write."""

import json

import pytest
from bags import START


def episodes(text, *kinds):
    return [
        (e["cause"], round(e["start"], 1), round(e["end"], 1))
        for e in json.loads(text)["episodes"]
        if e["kind"] in kinds
    ]


@pytest.mark.parametrize(("storage", "epoch"), [("SQLITE3", START), ("MCAP", START), ("SQLITE3", 5)])
def test_interventions_and_faults_are_reported_and_the_bag_is_untouched(hcbf, record, storage, epoch):
    bag = record(storage, epoch=epoch)
    before = {path: path.read_bytes() for path in bag.iterdir()}
    status, text, _ = hcbf("replay", bag, "--json")
    assert status == 0 and episodes(text, "stopped") == [("/scan is stale", 3.5, 5.0)]
    acted = episodes(text, "filtered", "relaxed")
    assert acted[0][1] == 1.0 and max(end for _, _, end in acted) == 2.0 and "assumed" in text
    assert {path: path.read_bytes() for path in bag.iterdir()} == before


def test_the_mount_comes_from_the_bags_tf(hcbf, record, tmp_path):
    pytest.importorskip("matplotlib")
    status, text, _ = hcbf("replay", record(backwards=True), "--plot", tmp_path / "replay.png")
    assert status == 0 and "by the bag's TF" in text and "limited by" not in text and "/scan is stale" in text
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")


def test_several_candidates_are_named(hcbf, record):
    bag = record(scans=("/front", "/rear"))
    assert "--scan. The candidates are: /front, /rear" in hcbf("replay", bag)[2]
    assert json.loads(hcbf("replay", bag, "--scan", "rear", "--json")[1])["topics"]["scan"] == "/rear"


def test_a_missing_topic_and_an_output_into_the_bag_are_refused(hcbf, record):
    bag = record(scans=())
    assert "has no LaserScan messages. It has: /cmd_vel (Twist)" in hcbf("replay", bag)[2]
    assert "would write over or into" in hcbf("replay", bag, "--json", bag / "metadata.yaml")[2]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_truncated_bag_gets_a_clear_message(hcbf, record, storage):
    bag = record(storage)
    data = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
    status, _, errors = hcbf("replay", bag)
    assert status == 2 and "truncated" in errors

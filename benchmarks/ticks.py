"""A base's tick: beside the last release, under heavy sensors, over ten minutes, and by number of points."""

import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np
from bases import NOISY, OBLONG
from common import header, resident_megabytes, row
from release import RELEASE, released

from hcbf_ros import Guard, SafetyFilter
from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import clutter, furnished

RECTANGLE = [[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]]
CLOUD_POINTS = 30_000
CAMERA_TICKS = 150


def released_guard(**parameters: Any) -> Any:
    return released("runtime.guard").Guard.from_config("diff_drive", **parameters)


def timed_tick(guard: Any, plant: Any, sent: list[tuple[str, Any]], command: Array) -> float:
    """Seconds that the guard takes over these messages, the command and the tick."""
    sent, now = (
        [*sent, ("cmd_vel_in", messages.twist(command[0], command[1] * (len(command) > 2), command[-1]))],
        plant.time,
    )
    started = time.perf_counter()
    for topic, message in sent:
        guard.receive(topic, message, now + 1)
    decision = guard.tick(now + 1)
    seconds = time.perf_counter() - started
    assert decision.result is not None, decision.reason
    plant.command(decision.command)
    return seconds


def beside_the_release() -> None:
    header("Room", "CPU for a second of driving", RELEASE, "Ratio")
    for seed in range(3):
        settings, spent = load("diff_drive", sim_seed=seed, **OBLONG, **NOISY), [0.0, 0.0]
        guards = Guard(settings), released_guard(**OBLONG)
        plants, driver = (
            [BasePlant(settings, furnished(np.random.default_rng(seed))) for _ in guards],
            Reckless(settings, seed),
        )
        for tick in range(40 * 50):
            for index, (guard, plant) in enumerate(zip(guards, plants, strict=True)):
                plant.advance_to(tick / 50)
                spent[index] += timed_tick(guard, plant, plant.messages(plant.time + 1), driver.command(tick / 50))
        row(seed, *(f"{seconds / 40 * 1e3:.0f} ms" for seconds in spent), f"{spent[0] / spent[1]:.2f}")


def scan_intake() -> None:
    """Both take the same messages of a random drive. A scan is taken in once its obstacles are ready for a tick."""
    header("A 360-beam scan", "Tracking", "Taking it in", RELEASE, "Ratio")
    for name, lidar in (("clean", {}), ("noisy", NOISY)):
        for tracking in (True, False):
            spent = np.zeros(2)
            for seed in range(3):
                parameters = OBLONG | {"track_motion": tracking}
                settings = load("diff_drive", sim_seed=seed, **parameters, **lidar)
                guards, driver = (Guard(settings), released_guard(**parameters)), Reckless(settings, seed)
                plant = BasePlant(settings, furnished(np.random.default_rng(seed)))
                for tick in range(20 * 50):
                    plant.advance_to(tick / 50)
                    (_, odometry), *scans = plant.messages(plant.time + 1)
                    for index, guard in enumerate(guards):
                        guard.receive("odom", odometry, plant.time + 1)
                        for _, scan in scans:
                            started = time.perf_counter()
                            guard.receive("scan", scan, plant.time + 1)
                            guard.inputs.surroundings.sources.obstacles(plant.pose.position)
                            spent[index] += time.perf_counter() - started
                    timed_tick(guards[0], plant, [], driver.command(plant.time))
            each = spent / (3 * 20 * settings.sim_scan_rate) * 1e6
            row(name, "on" if tracking else "off", f"{each[0]:.0f} µs", f"{each[1]:.0f} µs", f"{each[0] / each[1]:.2f}")


def cloud_like(scan: Any, rng: np.random.Generator) -> Any:
    """Points on what the scan shows, up to 5 cm deep and 55 cm high."""
    beams = rng.choice(np.flatnonzero(np.isfinite(scan.ranges)), CLOUD_POINTS)
    flat = (scan.ranges[beams] + rng.uniform(0, 0.05, CLOUD_POINTS)) * np.exp(
        1j * (beams * scan.angle_increment - math.pi)
    )
    points = np.column_stack((flat.real, flat.imag, rng.uniform(0, 0.55, CLOUD_POINTS))).astype("f4")
    fields = [SimpleNamespace(name=name, offset=4 * index, datatype=7) for index, name in enumerate("xyz")]
    layout = {"height": 1, "width": CLOUD_POINTS, "point_step": 12, "row_step": points.nbytes, "is_bigendian": False}
    return SimpleNamespace(header=scan.header, fields=fields, data=points.tobytes(), **layout)


def heavy_tick() -> None:
    """Driven at random through clutter, with a scan and a cloud at every tick."""
    header("Base", "Footprint", "Solver", "Median", "p99", "Worst", f"{RELEASE}, median / p99")
    sources = {"observation_sources": ["scan", "cloud"], "cloud.type": "pointcloud"}
    for footprint, solver in (([], "daqp"), (RECTANGLE, "daqp"), (RECTANGLE, "osqp")):
        parameters = {"solver": solver, "footprint": footprint, **sources}
        settings = load("diff_drive", sim_beams=1440, sim_scan_rate=50, **parameters)
        guards, rng, driver = (
            (Guard(settings), released_guard(**parameters)),
            np.random.default_rng(0),
            Reckless(settings, 1),
        )
        plants, ticks = [BasePlant(settings, clutter(1, 0.8)) for _ in guards], []
        for plant in plants:
            while plant.clearance() < 0.1 or plant.state[0] < 4:
                plant.state[0] += 0.1
        for tick in range(1200):
            for guard, plant in zip(guards, plants, strict=True):
                plant.advance_to(tick / 50)
                scan = plant.scan(plant.time + 1)
                sent = [("odom", plant.odometry(plant.time + 1)), ("scan", scan), ("cloud", cloud_like(scan, rng))]
                ticks.append(1e3 * timed_tick(guard, plant, sent, driver.command(plant.time)))
                assert plant.clearance() > 0
        ours, theirs = (np.percentile(ticks[index::2], [50, 99, 100]) for index in (0, 1))
        shape = "rectangle" if footprint else "disc"
        row(
            "`diff_drive`",
            shape,
            f"`{solver}`",
            *(f"{ms:.2f} ms" for ms in ours),
            f"{theirs[0]:.2f} / {theirs[1]:.2f} ms",
        )


def depth_camera() -> None:
    """Both take the same 640 × 480 clouds at 30 Hz, of a base that drives slowly through a furnished room."""
    header("A 640 × 480 cloud at 30 Hz", "Of one core", RELEASE, "Ratio")
    parameters = {"observation_sources": ["camera"], "camera.type": "pointcloud"}
    camera = {"sim_camera_sources": ["camera"], "sim_camera_resolution": [640, 480], "sim_camera_rate": 30}
    settings = load("diff_drive", sim_camera_noise=0.003, **parameters, **camera)
    guards, spent = (Guard(settings), released_guard(**parameters)), np.zeros(2)
    plant = BasePlant(settings, furnished(np.random.default_rng(0)))
    onlooker = SimpleNamespace(time=0.0, command=lambda _: None)
    for tick in range(CAMERA_TICKS):
        plant.advance_to(tick / 50)
        sent, onlooker.time, command = plant.messages(plant.time + 1), plant.time, np.array([0.2, 0.4])
        spent += timed_tick(guards[0], plant, sent, command), timed_tick(guards[1], onlooker, sent, command)
    shares = spent / (CAMERA_TICKS / 50)
    row("all that `Guard` does", f"{shares[0]:.1%}", f"{shares[1]:.1%}", f"{shares[0] / shares[1]:.2f}")


def ten_minutes() -> None:
    """A guard that has driven all along takes turns with one that starts anew every minute, on the same messages."""
    header("Minute", "Points in the map, most", "CPU over a new guard's", "Resident memory")
    settings = load("diff_drive", sim_scan_false_returns=0.3, sim_scan_min_range=0.25, **OBLONG, **NOISY)
    plant, guard, driver = (
        BasePlant(settings, furnished(np.random.default_rng(0))),
        Guard(settings),
        Reckless(settings, 0),
    )
    for minute in range(1, 11):
        new, spent, most = Guard(settings), np.zeros(2), 0
        for _ in range(60 * 50):
            plant.advance_to(plant.time + 0.02)
            sent, command = plant.messages(plant.time + 1), driver.command(plant.time)
            if minute in (1, 5, 10) and (len(sent) > 1 or spent[1]):
                spent[1] += timed_tick(new, SimpleNamespace(time=plant.time, command=lambda _: None), sent, command)
            spent[0] += timed_tick(guard, plant, sent, command)
            most = max(most, len(guard.inputs.surroundings.sources.map))
        assert plant.clearance() > 0
        if spent[1]:
            row(minute, most, f"{spent[0] / spent[1]:.2f}", f"{resident_megabytes('self'):.1f} MB")


def by_number_of_points() -> None:
    """A rectangular base in a ring of points: wide enough to slow it, or so tight that it cannot stop in time."""
    header("Points round a base", "Slowed", "Over a tenth as many", "Cannot stop", "Over a tenth as many")
    counts, times = (36, 360, 3600, 36_000), []
    for radius, status in ((0.38, "filtered"), (0.3, "relaxed")):
        safety, spent = SafetyFilter.from_config("diff_drive", footprint=RECTANGLE, latency=0), []
        rings = [radius * np.exp(1j * np.linspace(0, math.tau, count)).view(float).reshape(-1, 2) for count in counts]
        for _ in range(30):
            for ring in rings:
                for _ in range(5):
                    started = time.perf_counter()
                    assert safety.step([0, 0, 0, 0.5, 0], [0.5, 0.3], ring).status == status
                    spent.append(time.perf_counter() - started)
        times.append(np.median(np.reshape(spent, (30, len(counts), 5)), axis=(0, 2)))
    for index, count in enumerate(counts):
        row(
            count,
            *(
                cell
                for t in times
                for cell in (f"{1e3 * t[index]:.2f} ms", f"{t[index] / t[index - 1]:.1f}" * bool(index))
            ),
        )


if __name__ == "__main__":
    scan_intake()
    beside_the_release()
    heavy_tick()
    depth_camera()
    by_number_of_points()
    ten_minutes()

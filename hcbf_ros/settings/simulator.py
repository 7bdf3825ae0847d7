"""The simulator's parameters. The filter reads none of them."""

from dataclasses import dataclass

from hcbf_ros.settings.models import car, fixed, of_base, wheeled
from hcbf_ros.settings.spec import Numbers, Table

# fmt: off


@dataclass(frozen=True)
class SimulatorSettings:
    sim_start: Numbers = fixed((), "The first state; the model's usual start if empty.")
    sim_duration: float = fixed(20.0, "How long `hcbf` runs it at most.", "s", 0.02, 36_000)
    sim_nominal: bool = fixed(True, "Publish the nominal command. False if a planner does.")
    sim_lead: str = fixed(
        "", "A CSV of the lead's `t, speed`; `lead_speed` throughout if empty.", models=("acc",))

    sim_goal: Numbers = of_base((9.0, 0.0), "Where the blind planner heads.", "m", sizes=(2,))
    sim_world: str = of_base("", "A CSV of discs or a Nav2 map's YAML; built-in clutter if empty.")
    sim_walkers: Table = of_base(
        (), "Rows `x, y, x, y, speed`: people on two legs, who walk to and fro between two points. "
        "The least clearance that a run reports leaves them out.", "m, m/s",
        -1e4, 1e4, kind="table", sizes=(5,))
    sim_seed: int = of_base(0, "The seed of every random defect.", "", 0, 1e9)

    sim_drive: str = wheeled(
        "axes", "What ramps to the command: each axis apart, each wheel apart, or all scaled together.",
        choices=("axes", "wheels", "scaled"), live=False)
    sim_track: float = wheeled(0.0, "The true `wheel_separation`; the configured one if 0.", "m", 0, 20, live=False)
    sim_steering_at_rest: str = car(
        "centre", "What the steering does on a zero command; `carry_on` goes to the last angle asked for.",
        choices=("centre", "hold", "carry_on"), live=False)
    sim_motor_lag: float = of_base(0.0, "The time constant with which the speed follows its ramp.", "s", 0, 10)
    sim_twist_noise: Numbers = of_base(
        (0.0, 0.0), "σ of odometry's speed and turn rate.", "m/s, rad/s", 0, 10, sizes=(2,))

    sim_beams: int = of_base(360, "The lidar's beams.", "", 8, 10_000)
    sim_scan_range: float = of_base(5.0, "The lidar's range.", "m", 0.1, 100)
    sim_scan_rate: float = of_base(10.0, "Scans per second.", "Hz", 0.1, 1000)
    sim_scan_mount: Numbers = of_base(
        (0.0, 0.0, 0.0), "The lidar's x, y, yaw on the base. Unless zero, it is told on TF.", "m, rad", -20, 20,
        sizes=(3,))
    sim_scan_field_of_view: float = of_base(0.0, "From the first beam to the last; a full turn if 0.", "rad", 0, 6.3)
    sim_scan_min_range: float = of_base(0.0, "The blind zone, and the scan's `range_min`.", "m", 0, 100)
    sim_scan_blind_reading: str = of_base(
        "zero", "What a return from the blind zone reads: 0, NaN, +Inf or −Inf.",
        choices=("zero", "no_number", "far", "near"))
    sim_scan_sweep: float = of_base(0.0, "From the first beam's time to the last's.", "s", 0, 1)
    sim_scan_noise: float = of_base(0.0, "σ of each range.", "m", 0, 1)
    sim_scan_dropouts: float = of_base(0.0, "The share of beams that read 0 or NaN.", "", 0, 1)
    sim_scan_mixed: float = of_base(
        0.0, "The share of beams at a depth edge that land between the two depths.", "", 0, 1)
    sim_scan_false_returns: float = of_base(0.0, "Lone false returns in a scan, on average.", "", 0, 1000)
    sim_scan_false_ranges: Numbers = of_base((0.1, 2.0), "Their least and greatest range.", "m", 0, 100, sizes=(2,))
    sim_scan_missed: float = of_base(0.0, "The share of scans that miss every obstacle.", "", 0, 1)

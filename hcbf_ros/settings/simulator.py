"""The simulator's parameters. The filter reads none of them."""

from dataclasses import dataclass

from hcbf_ros.settings.models import car, fixed, of_base, wheeled
from hcbf_ros.settings.spec import Numbers, Table

# fmt: off


@dataclass(frozen=True)
class RunSettings:
    """The run, the flat world, the drive and the planar lidar."""

    sim_start: Numbers = fixed((), "The initial state; the model's default if empty.")
    sim_duration: float = fixed(20.0, "The maximum length of a run of `hcbf`.", "s", 0.02, 36_000)
    sim_nominal: bool = fixed(True, "Publish the input command. Set it to false if your planner does.")
    sim_lead: str = fixed(
        "", "A CSV of the lead vehicle's `t, speed`; `lead_speed` throughout if empty.", models=("acc",))

    sim_goal: Numbers = of_base(
        (9.0, 0.0), "The goal of the built-in planner, which ignores obstacles.", "m", sizes=(2,))
    sim_world: str = of_base("", "A CSV of circles, or a Nav2 map's YAML; built-in obstacles if empty.")
    sim_walkers: Table = of_base(
        (), "Rows `x, y, x, y, speed`: people on two legs, who walk back and forth between two points. Clearance "
        "counts them. A run ends at any contact, whoever moved.", "m, m/s", -1e4, 1e4, kind="table", sizes=(5,))
    sim_seed: int = of_base(0, "The seed of all random noise and faults.", "", 0, 1e9)

    sim_drive: str = wheeled(
        "axes", "How the velocity ramps to the command: each axis separately, each wheel separately, or all scaled "
        "together.", choices=("axes", "wheels", "scaled"), live=False)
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
        (0.0, 0.0, 0.0), "The lidar's x, y, yaw on the base. If not zero, it is published on TF.", "m, rad", -20, 20,
        sizes=(3,))
    sim_scan_field_of_view: float = of_base(0.0, "From the first beam to the last; a full turn if 0.", "rad", 0, 6.3)
    sim_scan_min_range: float = of_base(0.0, "The blind zone, and the scan's `range_min`.", "m", 0, 100)
    sim_scan_blind_reading: str = of_base(
        "zero", "What a beam reads for an obstacle in the blind zone: 0, NaN, +Inf or −Inf.",
        choices=("zero", "no_number", "far", "near"))
    sim_scan_sweep: float = of_base(0.0, "From the first beam's time to the last's.", "s", 0, 1)
    sim_scan_noise: float = of_base(0.0, "σ of each range.", "m", 0, 1)
    sim_scan_dropouts: float = of_base(0.0, "The fraction of beams that read 0 or NaN.", "", 0, 1)
    sim_scan_mixed: float = of_base(
        0.0, "The fraction of beams at a depth edge that land between the two depths.", "", 0, 1)
    sim_scan_false_returns: float = of_base(0.0, "Isolated false points in a scan, on average.", "", 0, 1000)
    sim_scan_false_ranges: Numbers = of_base(
        (0.1, 2.0), "The minimum and maximum range of those points.", "m", 0, 100, sizes=(2,))
    sim_scan_missed: float = of_base(0.0, "The fraction of scans that miss every obstacle.", "", 0, 1)


@dataclass(frozen=True)
class SimulatorSettings(RunSettings):
    """With faults of surfaces and odometry, the third dimension, and the sensors that send clouds."""

    sim_scan_height: float = of_base(
        0.0, "The planar lidar's z in the base frame. If not zero, it is published on TF.", "m", -20, 20)
    sim_scan_max_incidence: float = of_base(
        0.0, "A beam that hits a surface at a larger angle of incidence reads +Inf; off if 0.", "rad", 0, 1.6)
    sim_scan_incidence_edge: float = of_base(0.05, "σ of that angle, from beam to beam.", "rad", 0, 1)
    sim_scan_dark_share: float = of_base(
        0.0, "The fraction of surfaces that are dark. In each scan, a dark patch is either detected or reads +Inf.", "",
        0, 1)
    sim_scan_dark_range: float = of_base(
        2.0, "The range at which a dark patch is detected in half of the scans. At twice that range, it is detected "
        "in one of 16.", "m", 0.01, 100)
    sim_scan_dark_patch: float = of_base(0.3, "The width of a dark patch.", "m", 0.01, 100)

    sim_gyro_bias: float = of_base(0.0, "Added to odometry's turn rate and so to its yaw, at rest too.", "rad/s", -1, 1)
    sim_yaw_walk: float = of_base(0.0, "σ of the random walk of odometry's yaw after 1 s.", "rad/√s", 0, 1)
    sim_yaw_jitter: float = of_base(
        0.0, "The maximum of a random error in odometry's yaw, which changes at `sim_scan_rate`. It does not "
        "accumulate.", "rad", 0, 1)
    sim_distance_error: float = of_base(
        0.0, "The fraction by which odometry overstates speed and distance.", "", -0.5, 0.5)
    sim_odom_pose: str = of_base(
        "full", "`full` reports z, roll and pitch. `flat` reports zeros for them, as wheel odometry does. "
        "`tilt_on_tf` is flat in the message and full on TF.", choices=("full", "flat", "tilt_on_tf"))

    sim_posts: Table = of_base(
        (), "Rows `x, y, radius, bottom, top`: upright cylinders. Heights are above the floor under them. "
        "These and the next four replace the built-in obstacles, and add to a `sim_world`.", "m", -1e4, 1e4,
        kind="table", sizes=(5,))
    sim_boxes: Table = of_base(
        (), "Rows `x, y, length, width, yaw, bottom, top`: upright boxes, centred on `x, y`.", "m, rad", -1e4, 1e4,
        kind="table", sizes=(7,))
    sim_capsules: Table = of_base(
        (), "Rows `x, y, height, x, y, height, radius`: rounded solids between two points, at any slant. Equal points "
        "give a ball.", "m", -1e4, 1e4, kind="table", sizes=(7,))
    sim_bushes: Table = of_base(
        (), "Rows as for `sim_posts`: foliage, into which a ray runs for 0.35 m on average. Clearance is from its "
        "outside.", "m", -1e4, 1e4, kind="table", sizes=(5,))
    sim_ramps: Table = of_base(
        (), "Rows `from, to, rise`, in order along `sim_ramp_heading` from the origin. The floor is level elsewhere.",
        "m", -1e4, 1e4, kind="table", sizes=(3,))
    sim_ramp_heading: float = of_base(0.0, "The direction in which the ramps run.", "rad", -6.3, 6.3)
    sim_world_height: float = of_base(
        2.0, "The height of walkers, and of everything in `sim_world` or the built-in obstacles.", "m", 0.01, 100)
    sim_body_heights: Numbers = of_base(
        (0.0, 0.5), "The robot's underside and top, above the floor. Clearance counts only obstacles between these "
        "heights.", "m", 0, 100, sizes=(2,))
    sim_base_height: float = of_base(0.0, "The base frame's height above the floor.", "m", 0, 20)
    sim_sway: Numbers = of_base(
        (0.0, 0.0), "The amplitude of the body's roll and pitch, at rest too; one number sets both.", "rad", 0, 0.5,
        sizes=(1, 2))
    sim_sway_rate: float = of_base(1.7, "The frequency of the pitch. The roll has half of it.", "Hz", 0.01, 100)

    sim_camera_sources: tuple[str, ...] = of_base(
        (), "The `pointcloud` sources that the depth camera feeds.", kind="string[]")
    sim_camera_mount: Numbers = of_base(
        (0.0, 0.0, 0.3, 0.0, 0.0, 0.0), "x, y, z, roll, pitch, yaw in the base frame. With zero angles it looks "
        "ahead; a positive pitch looks down. Its optical frame is published on TF.", "m, rad", -20, 20, sizes=(6,))
    sim_camera_field_of_view: Numbers = of_base(
        (1.52, 1.0), "Its horizontal and vertical field of view.", "rad", 0.01, 3, sizes=(2,))
    sim_camera_resolution: Numbers = of_base((96.0, 60.0), "Its columns and rows.", "", 1, 10_000, sizes=(2,))
    sim_camera_min_range: float = of_base(0.2, "Its blind zone, as a depth along its axis.", "m", 0, 100)
    sim_camera_range: float = of_base(6.0, "Its maximum depth.", "m", 0.1, 100)
    sim_camera_rate: float = of_base(10.0, "Its clouds per second.", "Hz", 0.1, 1000)
    sim_camera_noise: float = of_base(0.0, "σ of a depth of 1 m. It grows with the square of the depth.", "m", 0, 1)
    sim_camera_noise_patch: int = of_base(
        1, "The width of the squares of pixels that share one error, as a stereo camera's do.", "", 1, 10000)
    sim_camera_organised: bool = of_base(True, "A point for each pixel, NaN where there is no depth; else a list.")

    sim_lidar3d_sources: tuple[str, ...] = of_base(
        (), "The `pointcloud` sources that the 3D lidar feeds.", kind="string[]")
    sim_lidar3d_mount: Numbers = of_base(
        (0.0, 0.0, 0.4, 0.0, 0.0, 0.0), "x, y, z, roll, pitch, yaw in the base frame.", "m, rad", -20, 20, sizes=(6,))
    sim_lidar3d_rings: int = of_base(16, "Its rings, evenly spaced.", "", 1, 256)
    sim_lidar3d_elevations: Numbers = of_base(
        (-0.2618, 0.2618), "The angles of its lowest and highest ring.", "rad", -1.57, 1.57, sizes=(2,))
    sim_lidar3d_columns: int = of_base(360, "The beams in each ring.", "", 8, 10_000)
    sim_lidar3d_min_range: float = of_base(0.3, "Its blind zone.", "m", 0, 100)
    sim_lidar3d_range: float = of_base(20.0, "Its range.", "m", 0.1, 300)
    sim_lidar3d_rate: float = of_base(10.0, "Its clouds per second.", "Hz", 0.1, 1000)
    sim_lidar3d_noise: float = of_base(0.0, "σ of each range.", "m", 0, 1)
    sim_lidar3d_organised: bool = of_base(False, "A row for each ring, NaN where a beam hits nothing; else a list.")

    sim_cloud_frame: str = of_base(
        "sensor", "The frame that clouds are published in.", choices=("sensor", "base", "odom"))
    sim_cloud_raindrops: int = of_base(
        0, "Isolated false points in each cloud. Each hides what is behind it.", "", 0, 1e6)
    sim_cloud_rain_ranges: Numbers = of_base(
        (0.5, 3.0), "The minimum and maximum range of those points.", "m", 0, 100, sizes=(2,))

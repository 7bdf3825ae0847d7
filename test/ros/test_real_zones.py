"""Nav2's own collision monitor and the filter get the same random zones and readings, and must answer alike."""

import contextlib
import itertools
import math
import subprocess
from collections import Counter

import numpy as np
import pytest
from installed_nav2 import require, stack

from hcbf_ros.sim import messages

with contextlib.suppress(ImportError):  # the fixtures skip these tests without Nav2
    from ament_index_python import get_package_prefix
    from geometry_msgs.msg import Point32, PolygonStamped, TwistStamped
    from lifecycle_msgs.msg import Transition
    from nav2_msgs.msg import CollisionMonitorState
    from nav_msgs.msg import Odometry
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import LaserScan, PointCloud2, Range
    from std_msgs.msg import Float32
    from tf2_msgs.msg import TFMessage

    from hcbf_ros.ros.outbound import stamp, to_ros

NODES = stack.MONITOR, stack.OURS
PLACE, YAW = 2 - 1j, 0.7  # of the base in the odometry frame
MOUNTS = {"scan": (0.1, 0.05, 0.3, 0.4), "sonar": (0.05, -0.1, 0.2, -0.8), "cloud": (0.0, 0.0, 0.5, 2.0)}
ONLY_ZONES = (  # a tiny base that stops at once, so that the stopping check has nothing to say
    *("model:=omni", "robot_radius:=0.02", "margin:=0.01", "latency:=0.0", "steer:=false", "track_motion:=false"),
    *("max_velocity:=[1.0, 1.0, 2.0]", "min_velocity:=[-1.0, -1.0, -2.0]", "unseen_speed:=2.0"),
    *("max_accel:=[50.0, 50.0, 50.0]", "max_decel:=[-50.0, -50.0, -50.0]", "cmd_timeout:=5.0"),
)
SHARE_ENABLED = {"stop": 0.15, "slowdown": 0.3, "limit": 0.3}  # a stop hides the others
LEAST_INPUTS, LEAST_OF_EACH_ACTION = 96, 3
SETTLED = 6  # rounds of the same input
GIVEN_UP = 2.0  # s


def corners(rng):
    """A star-shaped polygon, seldom convex, that need not hold the base."""
    count = rng.integers(4, 9)
    angles = (np.arange(count) + rng.uniform(0, 0.9, count)) * math.tau / count
    return complex(*rng.uniform(-0.6, 0.6, 2)) + rng.uniform(0.4, 1.6, count) * np.exp(1j * angles)


def points(rng):
    return str([[round(at.real, 3), round(at.imag, 3)] for at in corners(rng).tolist()])


def velocity_polygon(rng):
    """The last of its polygons is for any velocity."""
    holonomic, zone = bool(rng.integers(2)), {}
    for name in ("a", "b", "c"):
        zone[name] = {"linear_min": rng.uniform(-0.6, 0.2), "linear_max": rng.uniform(0.2, 0.8)}
        zone[name] |= {"theta_min": rng.uniform(-1.5, 0.0), "theta_max": rng.uniform(0.0, 1.5), "points": points(rng)}
        if holonomic:
            zone[name]["linear_min"] = max(zone[name]["linear_min"], 0.0)
            zone[name] |= {f"direction_{end}_angle": rng.uniform(-3, 3) for end in ("start", "end")}
    zone["rest"] = {"linear_min": 0.0 if holonomic else -2.0, "linear_max": 2.0, "theta_min": -3.0, "theta_max": 3.0}
    zone["rest"]["points"] = points(rng)
    return {"type": "velocity_polygon", "holonomic": holonomic, "velocity_polygons": list(zone), **zone}


SHAPES = {
    "polygon": lambda rng, _: {"type": "polygon", "points": points(rng)},
    "circle": lambda rng, _: {"type": "circle", "radius": rng.uniform(0.7, 1.6)},
    "velocity_polygon": lambda rng, _: velocity_polygon(rng),
    "polygon_on_a_topic": lambda _, name: {"type": "polygon", "polygon_sub_topic": name},
    "circle_on_a_topic": lambda _, name: {"type": "circle", "polygon_sub_topic": name},
}


def random_zones(rng, shapes, sources):
    """A Nav2 without the consecutive counts ignores them. They make no difference once an input has settled."""
    zones = {}
    for index in range(12):
        name, action = f"zone{index}", ("stop", "slowdown", "limit")[index % 3]
        zone = SHAPES[shapes[index // 3 % len(shapes)]](rng, name)
        zone |= {"action_type": action, "min_points": int(rng.integers(1, 12))}
        zone |= {f"{edge}_consecutive_points": int(rng.integers(1, 3)) for edge in ("trigger", "release")}
        if action == "slowdown":
            zone["slowdown_ratio"] = rng.uniform(0.1, 0.9)
        if action == "limit":
            zone |= {"linear_limit": rng.uniform(0.05, 0.4), "angular_limit": rng.uniform(0.1, 1.0)}
        if rng.random() < 0.4:
            zone["sources_names"] = [str(rng.choice(list(sources)))]
        zones[name] = zone
    return zones


def readings(rng):
    """By topic. All of it is at least 0.5 m from the base, which therefore may drive. No range is a true one below
    `range_min`, and the sonar always has an echo: there the two differ on purpose."""
    ranges = np.where(rng.random(360) < rng.uniform(0.01, 0.12), rng.uniform(0.65, 2.0, 360), np.inf)
    ranges[rng.integers(360, size=4)] = [math.nan, 0.0, math.inf, 9.0]
    scan = messages.scan(0.0, "scan", ranges, -math.pi, math.tau / 360, 5.0, range_min=0.1)
    sonar = Range(field_of_view=rng.uniform(0.02, 0.5), min_range=0.1, max_range=3.0, range=rng.uniform(0.7, 1.8))
    sonar.header.frame_id = "sonar"
    flat = rng.uniform(0.6, 2.0, 40) * np.exp(1j * rng.uniform(-math.pi, math.pi, 40))
    cloud = messages.cloud(0.0, "cloud", np.column_stack((flat.real, flat.imag, rng.uniform(-0.3, 0.8, 40)))[None])
    return {"scan": to_ros(scan, LaserScan()), "sonar": sonar, "cloud": to_ros(cloud, PointCloud2())}


def shape_message(rng, zone):
    if zone["type"] == "circle":
        return Float32(data=rng.uniform(0.7, 1.6))
    message, shape = PolygonStamped(), corners(rng)
    message.header.frame_id = str(rng.choice(["base_link", "odom"]))
    if message.header.frame_id == "odom":
        shape = PLACE + shape * np.exp(1j * YAW)
    message.polygon.points = [Point32(x=at.real, y=at.imag) for at in shape.tolist()]
    return message


def with_command(inputs, velocity):
    """And with odometry at rest."""
    command = TwistStamped()
    command.twist.linear.x, command.twist.linear.y, command.twist.angular.z = velocity
    odometry = to_ros(messages.odometry(0.0, PLACE, YAW, (0, 0, 0)), Odometry())
    return {"odom": odometry, **inputs, "cmd_vel_smoothed": command}


class Pair:
    """The monitor, and the filter on the file that `hcbf import` makes of the monitor's."""

    def __init__(self, graph, folder, zones, sources, **changes):
        self.graph, self._publishers = graph, {}
        monitor = {"base_frame_id": "base_link", "base_shift_correction": False, "enable_stamped_cmd_vel": True}
        monitor |= {"source_timeout": 5.0, "stop_pub_timeout": 600.0, "state_topic": "state"}
        monitor |= {"polygons": list(zones), "observation_sources": list(sources), **zones, **sources, **changes}
        stack.write_files(folder, {stack.MONITOR: {"ros__parameters": monitor}}, *ONLY_ZONES)
        own = {node: ["-r", f"cmd_vel:={node}/out", "-r", f"state:={node}/state"] for node in NODES}
        graph.start(folder / "filter.yaml", *own[stack.OURS])
        program = f"{get_package_prefix('nav2_collision_monitor')}/lib/nav2_collision_monitor/collision_monitor"
        words = [program, "--ros-args", "--params-file", folder / "nav2.yaml", *own[stack.MONITOR]]
        log = graph.enter_context((folder / "monitor.log").open("w"))
        graph.callback(graph.enter_context(subprocess.Popen(words, stdout=log, stderr=log)).kill)
        self.outputs = {node: graph.listen(TwistStamped, f"{node}/out") for node in NODES}
        self.states = {node: graph.listen(CollisionMonitorState, f"{node}/state") for node in NODES}
        self.status = graph.status()
        self._publish_mounts()
        graph.transition(Transition.TRANSITION_CONFIGURE, stack.MONITOR)
        assert graph.transition(Transition.TRANSITION_ACTIVATE, stack.MONITOR)[1] == "active"

    def _publish_mounts(self):
        links = [messages.link(0.0, "odom", "base_link", messages.vector(PLACE.real, PLACE.imag), messages.turned(YAW))]
        for frame, (*place, yaw) in MOUNTS.items():
            links.append(messages.link(0.0, "base_link", frame, messages.vector(*place), messages.turned(yaw)))
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        publisher = self.graph.node.create_publisher(TFMessage, "tf_static", latched)
        publisher.publish(to_ros(messages.transforms(links), TFMessage()))

    def answers(self, inputs, velocity):
        """Each node's velocity and state, once they agree or plainly never will."""
        for rounds in itertools.count():
            self._round(with_command(inputs, velocity))
            theirs, ours = (self._answer(node) for node in NODES)
            if rounds == SETTLED:
                deadline = self.graph.now() + GIVEN_UP
            if rounds >= SETTLED and (alike(theirs, ours) or self.graph.now() > deadline):
                return theirs, ours

    def _round(self, inputs):
        """Each input once, and then an answer from both. Discovery can lose the first, so they are sent again."""
        counts, sent = {node: len(heard) for node, heard in self.outputs.items()}, 0.0

        def have_answered():
            nonlocal sent
            if self.graph.now() > sent + 0.5:
                sent = self.graph.now()
                self.send(inputs)
            return all(len(self.outputs[node]) > counts[node] for node in NODES)

        self.graph.until(have_answered)

    def send(self, inputs):
        for topic, message in inputs.items():
            if topic not in self._publishers:
                self._publishers[topic] = self.graph.node.create_publisher(type(message), topic, 1)
                self.graph.until(
                    lambda topic=topic: self._publishers[topic].get_subscription_count() > (topic != "odom")
                )
            if hasattr(message, "header"):
                message.header.stamp = stamp(self.graph.now())
            self._publishers[topic].publish(message)

    def _answer(self, node):
        twist, state = self.outputs[node][-1].twist, (self.states[node] or [CollisionMonitorState()])[-1]
        return (twist.linear.x, twist.linear.y, twist.angular.z), (state.action_type, state.polygon_name)


def alike(theirs, ours):
    return np.allclose(theirs[0], ours[0], atol=1e-6) and theirs[1] == ours[1]


@pytest.mark.parametrize(
    ("seed", "shapes", "names"),
    [
        (0, ["polygon", "circle"], ["scan"]),
        (1, ["polygon", "circle"], ["sonar"]),
        (2, ["polygon", "circle"], ["scan", "sonar", "cloud"]),
        (3, ["velocity_polygon"], ["scan", "sonar"]),
        (4, ["polygon_on_a_topic", "circle_on_a_topic"], ["scan"]),
    ],
    ids=["scan", "range", "three sources", "velocity polygons", "polygon_sub_topic"],
)
def test_random_zones_act_as_in_the_monitor(graph, tmp_path, seed, shapes, names):
    require("nav2_collision_monitor", "nav2_msgs")
    rng = np.random.default_rng(seed)
    kinds = {
        "scan": {"type": "scan"},
        "sonar": {"type": "range", "obstacles_angle": rng.uniform(0.01, 0.04)},
        "cloud": {"type": "pointcloud", "min_height": 0.3, "max_height": 1.0},
    }
    sources = {name: kinds[name] | {"topic": name} for name in names}
    zones = random_zones(rng, shapes, sources)
    pair, actions, mismatches = Pair(graph, tmp_path, zones, sources), Counter(), []
    kinds_of_action = [getattr(CollisionMonitorState, name) for name in ("DO_NOTHING", "STOP", "SLOWDOWN", "LIMIT")]
    while actions.total() < LEAST_INPUTS or min(actions[one] for one in kinds_of_action) < LEAST_OF_EACH_ACTION:
        assert actions.total() < 4 * LEAST_INPUTS, actions
        enabled = [name for name, zone in zones.items() if rng.random() < SHARE_ENABLED[zone["action_type"]]]
        for node in NODES:
            assert graph.set(node, **{f"{name}.enabled": name in enabled for name in zones}).successful
        for _ in range(8):
            inputs = {topic: message for topic, message in readings(rng).items() if topic in sources}
            inputs |= {name: shape_message(rng, zone) for name, zone in zones.items() if "polygon_sub_topic" in zone}
            velocity = (rng.uniform(-1, 1, 3) * [0.6, 0.4, 1.5]).tolist()
            theirs, ours = pair.answers(inputs, velocity)
            if not alike(theirs, ours):
                mismatches.append(f"for {velocity}: monitor {theirs}, filter {ours}: {pair.status['reason']}")
            actions[theirs[1][0]] += 1
    assert not mismatches, "\n".join(mismatches)


def test_the_differences_that_the_manual_lists(graph, tmp_path):
    require("nav2_collision_monitor", "nav2_msgs")
    zones = {"near": {"type": "circle", "radius": 1.0, "action_type": "stop", "min_points": 1}}
    zones["far"] = {"type": "circle", "radius": 2.0, "action_type": "slowdown", "slowdown_ratio": 0.4, "min_points": 1}
    sources = {"scan": {"type": "scan", "topic": "scan"}, "sonar": {"type": "range", "topic": "sonar"}}
    pair = Pair(graph, tmp_path, zones, sources, stop_pub_timeout=3 * GIVEN_UP)

    def seeing(beam=math.inf, echo=2.5):
        scan = messages.scan(0.0, "scan", np.array([beam, *[3.0] * 359]), 0.0, math.tau / 360, 5.0, range_min=0.7)
        sonar = Range(field_of_view=0.1, min_range=0.1, max_range=3.0, range=echo)
        sonar.header.frame_id = "sonar"
        return {"scan": to_ros(scan, LaserScan()), "sonar": sonar}

    def speeds(inputs, speed):
        """The monitor's, and the filter's."""
        return tuple(round(velocity[0], 6) for velocity, _ in pair.answers(inputs, (speed, 0.0, 0.0)))

    assert speeds(seeing(), 0.3) == (0.3, 0.3)
    assert speeds(seeing(echo=math.inf), 0.3) == (0.0, 0.3)
    assert speeds(seeing(beam=0.6), 0.3) == (0.3, 0.0)  # below range_min
    assert speeds(seeing(beam=1.5), 1.5) == (0.6, 0.4)  # above max_velocity, which is 1
    assert speeds(seeing(beam=0.75), 0.3) == (0.0, 0.0)

    def only_the_filter_still_sends():
        pair.send(with_command(seeing(beam=0.75), (0.3, 0.0, 0.0)))
        theirs, ours = (stamp_of(pair.outputs[node][-1]) for node in NODES)
        return ours > theirs + GIVEN_UP

    graph.until(only_the_filter_still_sends)


def stamp_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9

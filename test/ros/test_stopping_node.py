"""How the node stops: a user's own system by its brake, and a base at its goal with no alarm."""

import contextlib
import signal
import time

import pytest
from helpers import ROOT

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from diagnostic_msgs.msg import DiagnosticStatus
    from geometry_msgs.msg import Twist
    from lifecycle_msgs.msg import Transition
    from std_msgs.msg import Float64MultiArray

DRONE = f"{ROOT / 'test' / 'support' / 'braked_systems.py'}:drone"


class Drone:
    """It holds the last thrust, in real time."""

    def __init__(self, graph):
        self.sent, self.height, self.climb, self._time = graph.listen(Float64MultiArray, "cmd"), 5.0, 0.0, None

    @property
    def thrusts(self):
        return [message.data[0] for message in self.sent]

    def state(self):
        now = time.monotonic()
        elapsed, self._time = now - (self._time or now), now
        self.climb += elapsed * (self.sent[-1].data[0] - 9.81 if self.sent else 0.0)
        self.height += elapsed * self.climb
        return Float64MultiArray(data=[self.height, self.climb])


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "deactivation"])
def test_a_drone_gets_nothing_before_its_state_and_is_left_hovering(graph, ending):
    process = graph.start(None, model="custom", system=DRONE, latency=0.02, source_timeout=5)
    drone, status = Drone(graph), graph.status()
    graph.repeat("cmd_in", lambda: Float64MultiArray(data=[11.0]))
    graph.until(lambda: graph.node.count_publishers("cmd") and "cmd_in" not in status["reason"] != "")
    graph.until(lambda: status["state"] == "stopped" and "nothing is sent" in status["reason"])
    assert not drone.sent
    graph.repeat("state", drone.state)
    graph.until(lambda: drone.climb > 0.5)
    if ending == "deactivation":
        assert graph.transition(Transition.TRANSITION_DEACTIVATE) == (True, "inactive")
        graph.until(lambda: status["state"] == "idle")
    else:
        process.send_signal(getattr(signal, ending))
        graph.until(lambda: process.poll() is not None)
        assert process.returncode == 0
    assert 0 < min(drone.thrusts) < 9 and drone.thrusts[-1] == pytest.approx(9.81, abs=0.2) and abs(drone.climb) < 0.1


def test_an_exit_with_no_state_sends_nothing(graph):
    process = graph.start(None, model="custom", system=DRONE)
    drone, status = Drone(graph), graph.status()
    graph.until(lambda: "nothing is sent" in status["reason"] and graph.node.count_publishers("cmd"))
    process.send_signal(signal.SIGINT)
    graph.until(lambda: process.poll() is not None)
    assert process.returncode == 0 and not drone.sent


def test_reaching_the_goal_raises_no_alarm(graph):
    graph.start("diff_drive", source_timeout=30)
    graph.robot()
    planner, statuses = graph.repeat("cmd_vel_in", Twist), graph.listen(DiagnosticStatus, "safety_filter/status")
    graph.until(lambda: len(statuses) > 5 and all(one.message.startswith("passed") for one in statuses[-5:]))
    planner.cancel()
    statuses.clear()
    logged = len(graph.log.read_text())
    graph.until(lambda: sum(one.message.startswith("idle") for one in statuses) > 60)
    assert {one.level for one in statuses} == {DiagnosticStatus.OK} and "WARN" not in graph.log.read_text()[logged:]

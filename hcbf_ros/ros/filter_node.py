"""`safety_filter_node`: a managed node between a planner and a robot."""

import contextlib
import sys
import time
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from hcbf_ros.arrays import Array
from hcbf_ros.kernels import why_interpreted
from hcbf_ros.methods.interface import HOLD_TICKS
from hcbf_ros.perception.feed import Reason
from hcbf_ros.ros import outbound
from hcbf_ros.ros.management import Management
from hcbf_ros.ros.monitor import MonitorInterface
from hcbf_ros.ros.parameters import declare_settings, read_settings, warn_of_unused_overrides
from hcbf_ros.ros.process import run
from hcbf_ros.ros.reporter import Reporter
from hcbf_ros.ros.spinning import Spinner
from hcbf_ros.ros.subscriptions import Subscriptions, resolved
from hcbf_ros.ros.wiring import wiring_problems
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.files import FILTER_NODE

_INACTIVE = Reason("the node is not active")
_BRAKING_ON_EXIT = 4.0  # s; within the 5 s after which launch escalates a signal
_LEAST_TIME_BUDGET = 0.1  # s; a busy computer holds a process up for tens of milliseconds, which is no fault


class SafetyFilterNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__(FILTER_NODE, automatically_declare_parameters_from_overrides=True)
        settings = read_settings(self)
        self._guard = guard = Guard(settings, lambda _, port: resolved(self, port.topic))
        guard.time_budget = max(HOLD_TICKS * settings.period, _LEAST_TIME_BUDGET)  # the last command's hold is over
        guard.halt(_INACTIVE)
        declare_settings(self, settings, guard.configure)
        self._driving = False  # whether the robot may still be acting on our commands
        self._checked = 0.0

        self._output_topic, kind = resolved(self, guard.output.topic), outbound.message_type(guard.output.type)
        self._output, self._message = self.create_publisher(kind, guard.output.topic, 1), kind()
        self._reporter, self._monitor = Reporter(self, guard), MonitorInterface(self, guard)
        self._feeds = Subscriptions(self, guard, self._now)
        if guard.topics[guard.command_name] != self._output_topic:  # else we would obey ourselves
            self._feeds.subscribe(guard.ports[guard.command_name], self._on_command)
        warn_of_unused_overrides(self)
        if slow := why_interpreted():
            self.get_logger().warning(slow)
        self._timer = self.create_timer(settings.period, self._tick)
        self.create_timer(0.1, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._management = Management(self, settings.bond_heartbeat_period)
        if settings.autostart:
            self._management.start_alone()

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._guard.halt(None)
        self._driving = True
        return super().on_activate(state)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._halt(_INACTIVE)
        return super().on_deactivate(state)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self._halt(_INACTIVE)
        return super().on_shutdown(state)

    def stop_and_leave(self, spinner: Spinner) -> None:
        """Send a stop whatever has gone wrong, and first brake an acceleration model to rest."""
        deadline = time.monotonic() + _BRAKING_ON_EXIT
        self._halt(Reason("the node is exiting"))
        while self._driving and time.monotonic() < deadline:
            with contextlib.suppress(Exception):  # the exception that ends the process is already on its way
                spinner.spin_once(0.05)
        self._stop_blindly()
        self._management.break_bond()
        self._output.wait_for_all_acked(Duration(nanoseconds=500_000_000))

    def _halt(self, why: Reason) -> None:
        self._guard.halt(why)
        try:
            self._tick()
        except Exception as error:
            self._stop_blindly()
            self.get_logger().error(f"stopped without a safety check after {error!r}")

    def _stop_blindly(self) -> None:
        """If the robot is still being driven, leave it with the command that needs no tick."""
        if self._driving:
            now = self._now()
            stop = self._guard.robot.last_stop(self._guard.inputs, now)
            if stop is None:
                self.get_logger().warning("no last stop is sent: the system's brake needs a fresh state")
            else:
                self._send(stop, now)
        self._driving = False

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds) * 1e-9

    def _on_command(self, message: Any) -> None:
        """A base's command goes out at once, and the timer fills the gaps. Other models hold an input for a tick."""
        now = self._now()
        self._guard.receive(self._guard.command_name, message, now)
        if self._guard.robot.answers_at_once:
            self._tick(now)
            self._timer.reset()

    def _tick(self, now: float | None = None) -> None:
        now, started = self._now() if now is None else now, time.perf_counter()
        decision = self._guard.tick(now)
        seconds = time.perf_counter() - started
        if self._driving and decision.command is not None:
            self._send(decision.command, now)
        elif not self._driving or decision.state == "idle":  # else no safe command is known, which is a fault
            self._fall_silent(decision, now)
        self._reporter.report(decision, now, seconds)
        if not self._guard.halted:
            self._monitor.report(decision)

    def _send(self, u: Array, now: float) -> None:
        odometry = self._guard.inputs.odometry
        self._guard.robot.write_command(self._message, u, odometry.frame if odometry else "odom")
        if hasattr(self._message, "header"):
            self._message.header.stamp = outbound.stamp(now)
        self._output.publish(self._message)

    def _fall_silent(self, decision: Decision, now: float) -> None:
        decision.command, decision.state = None, "idle"
        self._guard.sent(None, now)
        self._driving &= not self._guard.halted

    def _watch(self) -> None:
        """On real time, since the tick's timer stands still with /clock."""
        steady = time.monotonic()
        if self._guard.clock_paused(self._now(), steady):
            self._tick()
        self._feeds.follow_tf_if_wanted()
        if steady - self._checked >= 1:
            self._checked = steady
            wiring = wiring_problems(self, self._guard, self._output_topic)
            self._reporter.warnings = (*wiring, *self._feeds.warnings, *self._monitor.warnings)


def main() -> int:
    return run(SafetyFilterNode, SafetyFilterNode.stop_and_leave)


if __name__ == "__main__":
    sys.exit(main())

"""Says what the filter does and why: on `~/status`, `/diagnostics`, `~/markers` and the log."""

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from hcbf_ros.ros import outbound
from hcbf_ros.ros.markers import filter_markers
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard

_SEVERITY = {
    "stopped": DiagnosticStatus.ERROR,
    "infeasible": DiagnosticStatus.ERROR,
    "relaxed": DiagnosticStatus.WARN,
    "disabled": DiagnosticStatus.WARN,
}
_LOG_GAP = 1.0  # s; the least time between two lines on things that keep changing
_MARKER_GAP = 0.095  # s; just under 0.1, so that a tick that is a little early still gives 10 Hz


class Reporter:
    def __init__(self, node: Node, guard: Guard) -> None:
        self._node, self._guard, self._name = node, guard, node.get_fully_qualified_name()
        self._status = node.create_publisher(DiagnosticStatus, "~/status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self.warnings: tuple[str, ...] = ()
        """The node's own, beside the guard's."""
        self._overruns, self._last_tick = 0, math.inf
        self._diagnosed = self._drawn = self._logged = self._logged_fault = -math.inf
        self._message: DiagnosticStatus | None = None
        self._said: Any = None
        self._warned: dict[str, float] = {}

    def report(self, decision: Decision, now: float, seconds: float) -> None:
        period, steady = self._guard.settings.period, time.monotonic()
        self._overruns += seconds > period or now - self._last_tick > 2 * period
        self._last_tick, warnings = now, decision.warnings + self.warnings
        is_diagnosed = self._log(decision, warnings, steady) or steady - self._diagnosed >= 1
        if is_diagnosed or self._status.get_subscription_count():
            status = self._status_of(decision, warnings, seconds)
            self._status.publish(status)
            if is_diagnosed:
                self._diagnosed, array = steady, DiagnosticArray(status=[status])
                array.header.stamp = outbound.stamp(now)
                self._diagnostics.publish(array)
        if steady - self._drawn > _MARKER_GAP:
            self._drawn, robot = steady, self._guard.inputs.odometry
            if robot is not None and self._markers.get_subscription_count():
                self._markers.publish(filter_markers(self._guard, decision, robot))

    def _status_of(self, decision: Decision, warnings: tuple[str, ...], seconds: float) -> DiagnosticStatus:
        level, result, reason = _SEVERITY.get(decision.state, DiagnosticStatus.OK), decision.result, decision.reason
        if level == DiagnosticStatus.OK and (warnings or decision.blocked_for):
            level = DiagnosticStatus.WARN
        values = {
            "state": decision.state,
            "reason": reason,
            "limiting": decision.limiting,
            "blocked_for": decision.blocked_for,
            "least_h": math.nan if result is None else float(result.barriers.min(initial=math.inf)),
            "slack": math.nan if result is None else float(result.slacks.max(initial=0.0)),
            "solve_time": seconds,
            "finished_by": "" if result is None else result.finished_by,
            "overruns": self._overruns,
            "warnings": "; ".join(warnings),
        }
        self._message = outbound.status(self._name, level, f"{decision.state}: {reason}", values, self._message)
        return self._message

    def _log(self, decision: Decision, warnings: tuple[str, ...], steady: float) -> bool:
        """Speak when the cause changes. A fault is told at once, unless one just was."""
        logger = self._node.get_logger()
        self._warned = {text: seen for text, seen in self._warned.items() if steady - seen < 10}
        for text in warnings:
            if text not in self._warned:
                logger.warning(text)
            self._warned[text] = steady
        gist, fault = ((decision.state, [reason.cause for reason in decision.reasons]), decision.state in _SEVERITY)
        if gist == self._said or steady - (self._logged_fault if fault else self._logged) < _LOG_GAP:
            return False
        self._said, self._logged = gist, steady
        if fault:
            self._logged_fault = steady
            logger.warning(f"{decision.state}: {decision.reason}")
        else:
            logger.info(f"{decision.state}: {decision.reason}")
        return True

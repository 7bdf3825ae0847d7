"""The topics and services that Nav2's collision monitor has beside its commands, and those of `Guard`'s methods."""

import contextlib
from typing import Any

from geometry_msgs.msg import Point32, PolygonStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from hcbf_ros.ros.optional import how_to_install
from hcbf_ros.ros.outbound import message_type
from hcbf_ros.ros.subscriptions import resolved
from hcbf_ros.runtime.decision import NO_ACTION, Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.names import STOP

_STATE_TYPE = "nav2_msgs/CollisionMonitorState"
_DRAWING_PERIOD = 0.5  # s


class MonitorInterface:
    def __init__(self, node: Node, guard: Guard) -> None:
        self._node, self._guard = node, guard
        self._states: Any = None
        self._last_state = NO_ACTION
        self.warnings: tuple[str, ...] = ()
        settings = guard.settings
        if settings.sources:
            node.create_service(Trigger, "~/clear_memory", self._on_clear_memory)
        if settings.stop_topic:
            node.create_service(Trigger, "~/resume", self._on_resume)
        if settings.has("enabled"):
            with contextlib.suppress(ImportError):  # the parameter does the same. Not every release has this type
                from nav2_msgs.srv import Toggle

                node.create_service(Toggle, "~/toggle", self._on_toggle)
        if settings.state_topic:
            try:
                self._states = self._publisher(_STATE_TYPE, settings.state_topic)
            except (ImportError, AttributeError):
                self.warnings = (f"state_topic is not published: it {how_to_install('nav2_msgs')}",)
        self._drawings = {
            name: self._publisher("geometry_msgs/PolygonStamped", zone.polygon_pub_topic or name)
            for name, zone in settings.zones.items()
            if zone.visualize
        }
        if self._drawings:
            node.create_timer(_DRAWING_PERIOD, self._draw_zones)

    def report(self, decision: Decision) -> None:
        """As in Nav2, the state is published when it changes."""
        if self._states is not None and decision.monitor != self._last_state:
            action, name = self._last_state = decision.monitor
            self._states.publish(self._states.msg_type(action_type=int(action), polygon_name=name))

    def _publisher(self, kind: str, topic: str) -> Any:
        resolved(self._node, topic)
        return self._node.create_publisher(message_type(kind), topic, 10)

    def _on_clear_memory(self, request: Any, response: Any) -> Any:
        response.success, response.message = True, f"remembered points cleared: {self._guard.clear_memory()}"
        self._node.get_logger().info(response.message)
        return response

    def _on_resume(self, request: Any, response: Any) -> Any:
        topic, response.success = self._guard.topics[STOP], self._guard.resume()
        response.message = "resumed" if response.success else f"not resumed: {topic} is still true, silent or unusable"
        self._node.get_logger().info(response.message)
        return response

    def _on_toggle(self, request: Any, response: Any) -> Any:
        result = self._node.set_parameters_atomically([Parameter("enabled", value=request.enable)])
        response.success = result.successful
        response.message = result.reason or f"the filter is {'on' if request.enable else 'OFF'}"
        return response

    def _draw_zones(self) -> None:
        settings, zones, now = self._guard.settings, self._guard.zones, self._node.get_clock().now()
        for name, publisher in self._drawings.items():
            corners = zones.corners(name, now.nanoseconds * 1e-9) if zones and settings.zones[name].enabled else None
            if corners is not None:
                message = PolygonStamped()
                message.header.frame_id, message.header.stamp = settings.base_frame, now.to_msg()
                message.polygon.points = [Point32(x=at.real, y=at.imag) for at in corners.tolist()]
                publisher.publish(message)

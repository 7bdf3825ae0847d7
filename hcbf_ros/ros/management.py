"""Living under Nav2's lifecycle manager: its requests, and the bond by which it watches a node."""

import uuid
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from hcbf_ros.ros.optional import how_to_install
from hcbf_ros.ros.outbound import message_type

_BOND_TOPIC, _BOND_TYPE = "bond", "bond/Status"
_BOND_DEPTH = 5  # messages, as in bondcpp


class Heartbeat:
    """The node's end of a bond. As with Nav2's servers, only the manager's end acts on silence, so this only sends.

    It beats in the node's own loop, so a node that hangs breaks its bond. bondpy would beat on from a thread. It also
    reads the heartbeats of all Nav2's servers, and starts a thread for each one of the manager's.
    """

    def __init__(self, node: LifecycleNode, period: float) -> None:
        kind = message_type(_BOND_TYPE)
        self._node, self._status = node, kind(id=node.get_name(), heartbeat_period=float(period))
        self._publisher = node.create_publisher(kind, _BOND_TOPIC, _BOND_DEPTH)
        self._timer = node.create_timer(period, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._timer.cancel()

    def start(self) -> None:
        self._status.instance_id, self._status.active = str(uuid.uuid4()), True
        self._timer.reset()
        self._beat()

    def stop(self) -> None:
        """Tell the other end, which then need not wait for its timeout."""
        if self._status.active:
            self._timer.cancel()
            self._status.active = False
            self._beat()

    def _beat(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)


class Management:
    def __init__(self, node: LifecycleNode, heartbeat_period: float) -> None:
        self._node, self._heartbeat_period = node, heartbeat_period
        self._heartbeat: Heartbeat | None = None
        self._self_started = False
        service = next(service for service in node.services if service.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_request

    def start_alone(self) -> None:
        self._node.trigger_configure()
        self._node.trigger_activate()
        self._self_started = True

    def break_bond(self) -> None:
        if self._heartbeat:
            self._heartbeat.stop()

    def _on_request(self, request: Any, response: Any) -> Any:
        """A manager begins with `configure`, and expects an inactive node after it. One that has started by itself
        gets there by deactivating, so `autostart` may be true or false."""
        if self._self_started and _is(request.transition, Transition.TRANSITION_CONFIGURE, "configure"):
            self._self_started = False
            response.success = self._node.trigger_deactivate() == TransitionCallbackReturn.SUCCESS
            return response
        try:
            response = self._change_state(request, response)
        except Exception as error:  # Humble's and Jazzy's rclpy raise on a transition that the state does not have
            self._node.get_logger().warning(f"lifecycle request refused: {error}")
            response.success = False
        if response.success:
            self._self_started = False
            self.break_bond()
            if self._heartbeat_period and _is(request.transition, Transition.TRANSITION_ACTIVATE, "activate"):
                self._form_bond()
        return response

    def _form_bond(self) -> None:
        try:
            self._heartbeat = self._heartbeat or Heartbeat(self._node, self._heartbeat_period)
        except ImportError:
            self._node.get_logger().warning(
                f"Nav2's lifecycle manager expects a bond, which {how_to_install('bond')}. "
                "To do without, set bond_heartbeat_period to 0"
            )
            return
        self._heartbeat.start()


def _is(transition: Any, number: int, label: str) -> bool:
    """A request's label, where it has one, wins over its number."""
    return bool(transition.label == label if transition.label else transition.id == number)

"""Living under Nav2's lifecycle manager: its requests, and the bond by which it watches a node."""

from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from hcbf_ros.ros.optional import how_to_install
from hcbf_ros.ros.outbound import message_type

_BOND_TOPIC, _BOND_TYPE = "bond", "bond/Status"
_FOR_EVER = 1e6  # s; as with Nav2's servers, only the manager's end of the bond times out


class Management:
    def __init__(self, node: LifecycleNode, heartbeat_period: float) -> None:
        self._node, self._heartbeat_period = node, heartbeat_period
        self._bond: Any = None
        self._self_started = False
        service = next(service for service in node.services if service.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_request

    def start_alone(self) -> None:
        self._node.trigger_configure()
        self._node.trigger_activate()
        self._self_started = True

    def break_bond(self) -> None:
        """bondpy destroys its topics without telling the node, whose executor would then fail on them."""
        if self._bond is None:
            return
        self._bond.shutdown()
        self._bond = None
        for subscription in [one for one in self._node.subscriptions if one.msg_type is message_type(_BOND_TYPE)]:
            self._node.destroy_subscription(subscription)
        for publisher in [one for one in self._node.publishers if one.msg_type is message_type(_BOND_TYPE)]:
            self._node.destroy_publisher(publisher)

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
            from bondpy.bondpy import Bond
        except ImportError:
            self._node.get_logger().warning(
                f"Nav2's lifecycle manager expects a bond, which {how_to_install('bondpy')}. "
                "To do without, set bond_heartbeat_period to 0"
            )
            return
        self._bond = Bond(self._node, _BOND_TOPIC, self._node.get_name())
        self._bond.heartbeat_period = self._heartbeat_period
        self._bond.connect_timeout = self._bond.heartbeat_timeout = _FOR_EVER
        self._bond.start()


def _is(transition: Any, number: int, label: str) -> bool:
    """A request's label, where it has one, wins over its number."""
    return bool(transition.label == label if transition.label else transition.id == number)

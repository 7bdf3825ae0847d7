"""One wait set, kept across wake-ups. This is the only module that uses rclpy's private API.

rclpy's executor builds a wait set, a timer and a task anew for every callback, which costs several times what a small
callback does. `spinning.py` falls back to that executor wherever this does not work.
"""

import contextlib
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


class KeptWaitSet:
    """Runs the callbacks of a node's subscriptions and timers, in one thread. It only tells of a waiting request."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sizes: tuple[int, int, int] | None = None
        self._wait_set: Any = None

    def try_out(self) -> None:
        """Raise if this release's private API is not the one expected. No callback runs."""
        subscriptions, timers, _ = self._wait(0)
        for entity, needed in (
            *((one, "take_message") for one in subscriptions),
            *((one, "call_timer") for one in timers),
        ):
            getattr(entity.handle, needed)
        for kind in ("subscription", "timer", "service"):
            self._wait_set.get_ready_entities(kind)

    def spin_once(self, nanoseconds: int) -> bool:
        """Wait, and run each callback that is due, once. Returns whether a service has a request waiting."""
        subscriptions, timers, _ = self._wait(nanoseconds)
        messages, due = self._wait_set.get_ready_entities("subscription"), self._wait_set.get_ready_entities("timer")
        for subscription in subscriptions if messages else ():
            if taken := _taken(subscription, messages):
                subscription.callback(taken[0])
        for timer in timers if due else ():  # after the messages, since one may have reset a timer
            if _is_called(timer, due):
                timer.callback()
        return bool(self._wait_set.get_ready_entities("service"))

    def _wait(self, nanoseconds: int) -> tuple[list[Any], list[Any], list[Any]]:
        """The node is asked for its entities each time, since callbacks add and remove some."""
        node = self._node
        subscriptions, timers, services = list(node.subscriptions), list(node.timers), list(node.services)
        sizes = len(subscriptions), len(timers), len(services)
        if sizes != self._sizes:
            with node.context.handle:
                self._wait_set = rclpy_implementation.WaitSet(
                    sizes[0], 0, sizes[1], 0, sizes[2], 0, node.context.handle
                )
            self._sizes = sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(nanoseconds)
        return subscriptions, timers, services


def _taken(subscription: Any, ready: list[int]) -> Any:
    """A message and its information, or None. An earlier callback may have destroyed the subscription."""
    handle = subscription.handle
    if handle.pointer not in ready:
        return None
    try:
        with handle:
            return handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:
        return None


def _is_called(timer: Any, ready: list[int]) -> bool:
    handle = timer.handle
    if handle.pointer in ready:
        with contextlib.suppress(InvalidHandle), handle:
            if handle.is_timer_ready():
                handle.call_timer()
                return True
    return False

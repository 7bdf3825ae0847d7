"""What `navigation.launch.py` does when the filter's process ends: Nav2 is paused until the filter is active again."""

import asyncio
import contextlib
import time
from typing import Any

import launch.logging
from launch.actions import EmitEvent, OpaqueCoroutine
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch_ros.actions import Node
from launch_ros.ros_adapters import get_ros_node
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Trigger

from hcbf_ros.settings.files import FILTER_NODE

OWN_MANAGER, _NAV2_MANAGER = f"lifecycle_manager_{FILTER_NODE}", "lifecycle_manager_navigation"
_POLL = 0.05  # s between looks at a reply or a service
_ANSWER_TIMEOUT = 1.0  # s; a question is then asked again, since DDS takes many seconds to miss a killed process
_COMMAND_TIMEOUT = 30.0  # s for a manager to take all its nodes through a transition
_NO_COMMAND = 255  # none of ManageLifecycleNodes' commands, so a manager answers it and does nothing


class Recovery:
    def __init__(self, space: str, own_manager: Node, autostart: bool) -> None:
        self._space, self._own_manager, self._autostart = space, own_manager, autostart
        self._is_watching = False
        self._has_new_exit = False
        self._node: Any = None
        self._clients: dict[str, Any] = {}
        self._logger = launch.logging.get_logger(FILTER_NODE)

    def on_exit(self, _: Any, context: Any) -> list[Any]:
        """The filter's manager is replaced too. After a broken bond it sends a request to the dead process, and waits
        for the reply for ever, while it reports that all is active. A new one waits for a filter, and activates it."""
        if context.is_shutdown:
            return []
        self._has_new_exit = True
        kill = SignalProcess(signal_number="SIGKILL", process_matcher=matches_action(self._own_manager))
        if self._is_watching:
            return [EmitEvent(event=kill)]
        self._is_watching, self._node = True, get_ros_node(context)
        return [EmitEvent(event=kill), OpaqueCoroutine(coroutine=self._watch, ignore_context=True)]

    async def _watch(self) -> None:
        """The filter may end again while Nav2 resumes.

        Launch cancels this when it shuts down. If that error got back to it, it would leave its processes running.
        """
        with contextlib.suppress(asyncio.CancelledError):
            while self._has_new_exit:
                self._has_new_exit = False
                await self._hold_nav2_until_the_filter_is_active()
        self._is_watching = False

    async def _hold_nav2_until_the_filter_is_active(self) -> None:
        """A Nav2 that was not active, because it is still starting or the user has paused it, is not resumed."""
        has_paused = False
        while (state := await self._filter_state()) != State.PRIMARY_STATE_ACTIVE:
            if not has_paused and await self._nav2_is_active():
                self._logger.error("the filter has ended, so Nav2 is paused until the filter is active again")
                await self._command(_NAV2_MANAGER, "PAUSE")
                has_paused = True
            if has_paused and not self._autostart and state == State.PRIMARY_STATE_UNCONFIGURED:
                await self._command(OWN_MANAGER, "STARTUP")
            await asyncio.sleep(_POLL)
        if has_paused:
            self._logger.info("the filter is active again, so Nav2 resumes")
            await self._command(_NAV2_MANAGER, "RESUME")

    async def _filter_state(self) -> int:
        reply = await self._call(GetState, f"{FILTER_NODE}/get_state", _ANSWER_TIMEOUT)
        return int(reply.current_state.id if reply else State.PRIMARY_STATE_UNKNOWN)

    async def _nav2_is_active(self) -> bool:
        reply = await self._call(Trigger, f"{_NAV2_MANAGER}/is_active", _ANSWER_TIMEOUT)
        return bool(reply and reply.success)

    async def _command(self, manager: str, name: str) -> None:
        """A request is lost if the manager has not discovered our client yet, even though the service is ready. A
        command cannot be sent twice, as the second would fail. So an empty one is sent first, until it is answered."""
        from nav2_msgs.srv import ManageLifecycleNodes

        service, deadline = f"{manager}/manage_nodes", time.monotonic() + _COMMAND_TIMEOUT
        while time.monotonic() < deadline:
            if await self._call(ManageLifecycleNodes, service, _ANSWER_TIMEOUT, command=_NO_COMMAND):
                break
        command = getattr(ManageLifecycleNodes.Request, name)
        reply = await self._call(ManageLifecycleNodes, service, _COMMAND_TIMEOUT, command=command)
        if not (reply and reply.success):
            self._logger.error(f"{manager} did not confirm {name}")

    async def _call(self, kind: Any, service: str, timeout: float, **request: Any) -> Any:
        """The reply, or None. Launch spins the node in a thread of its own."""
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, f"{self._space}/{service}")
        client, future, deadline = self._clients[service], None, time.monotonic() + timeout
        while time.monotonic() < deadline:
            if future is None and client.service_is_ready():
                future = client.call_async(kind.Request(**request))
            await asyncio.sleep(_POLL)
            if future is not None and future.done():
                return future.result()
        if future is not None:
            client.remove_pending_request(future)
        return None

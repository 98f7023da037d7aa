"""The heartbeat by which Nav2's lifecycle manager knows that a node is alive."""

import contextlib
import importlib
import uuid
from typing import Any

from rclpy.clock import Clock, ClockType

_PERIOD_S, _TIMEOUT_S = 0.1, 4.0


class Bond:
    """Our half of a bond, where its message is installed.

    It only sends. bondpy would also take in the heartbeats of all of Nav2's servers, which are
    hundreds a second.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        self._timer: Any = None
        self._publisher: Any = None
        self._message: Any = None
        with contextlib.suppress(ImportError):
            self._message = importlib.import_module("bond.msg").Status(
                id=node.get_name(), heartbeat_period=_PERIOD_S, heartbeat_timeout=_TIMEOUT_S
            )
            self._publisher = node.create_publisher(type(self._message), "bond", 5)

    def form(self) -> None:
        if self._message and not self._timer:
            self._message.instance_id, self._message.active = str(uuid.uuid4()), True
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self._timer = self._node.create_timer(_PERIOD_S, self._send, clock=steady)

    def end(self) -> None:
        if self._timer:
            self._node.destroy_timer(self._timer)
            self._timer, self._message.active = None, False
            self._send()

    def _send(self) -> None:
        self._publisher.publish(self._message)

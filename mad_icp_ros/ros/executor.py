"""Spins one node at a fraction of rclpy's cost for each message."""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

_POLL_S = 0.05
# To wake the thread costs more than a small message does, so those of a fast sensor are gathered.
_SHORT_WAIT_S, _GATHERING_S = 0.0015, 0.005
_MOST_ROUNDS = 16  # of one message from each subscription, before the timers have their turn


class Executor:
    """Hands messages straight to their callbacks, and leaves timers and services to rclpy.

    rclpy's executor spends half a millisecond on each message, which an IMU at 1 kHz makes half a
    core. Its EventsExecutor is not in Humble, and hung in this node. What is used here of rclpy's
    extension is the same from Humble on.

    The node needs a timer, as only that wakes it for a signal, a task or a QoS event. Its
    subscriptions' callbacks must be plain functions of the message.
    """

    def __init__(self, node: Any) -> None:
        self._node, self._rclpy_executor = node, SingleThreadedExecutor(context=node.context)
        self._rclpy_executor.add_node(node)
        self._gathers = False

    def spin_once(self) -> None:
        if self._gathers:
            time.sleep(_GATHERING_S)
        subscriptions, began_s = list(self._node.subscriptions), time.monotonic()
        wait_set = self._wait_for(subscriptions)
        was_short = time.monotonic() - began_s < _SHORT_WAIT_S
        ready = wait_set.get_ready_entities("subscription")
        subscriptions = [each for each in subscriptions if each.handle.pointer in ready]
        self._gathers = was_short and bool(subscriptions)
        for _ in range(_MOST_ROUNDS):
            if not (subscriptions := list(filter(_deliver_one, subscriptions))):
                break
        else:
            self._gathers = False  # more are waiting
        if wait_set.get_ready_entities("timer") or wait_set.get_ready_entities("service"):
            self._rclpy_executor.spin_once(timeout_sec=0)

    def shutdown(self) -> None:
        """Answers the requests that are under way first.

        Older releases of Humble's rclpy would wait for them for ever, without running them.
        """
        while not all(map(self._rclpy_executor.can_execute, self._node.services)):
            self._rclpy_executor.spin_once(timeout_sec=_POLL_S)
        self._rclpy_executor.shutdown(timeout_sec=0)

    def _wait_for(self, subscriptions: list[Any]) -> Any:
        timers = list(self._node.timers)
        # A request to a service that is still busy would end each wait at once.
        services = list(filter(self._rclpy_executor.can_execute, self._node.services))
        wait_set = rclpy_implementation.WaitSet(
            len(subscriptions), 0, len(timers), 0, len(services), 0, self._node.context.handle
        )
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1)
        return wait_set


def _deliver_one(subscription: Any) -> bool:
    """Whether it had a message."""
    if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        subscription.callback(taken[0])
    return bool(taken)

"""Spins one node at a fraction of rclpy's cost for each message."""

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

_POLL_S = 0.05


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

    def spin_once(self) -> None:
        subscriptions = list(self._node.subscriptions)
        wait_set = self._wait_for(subscriptions)
        ready = wait_set.get_ready_entities("subscription")
        for subscription in [each for each in subscriptions if each.handle.pointer in ready]:
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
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

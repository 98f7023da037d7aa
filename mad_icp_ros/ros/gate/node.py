"""The gate's node: passes Nav2's velocity commands on while the pose is sound, and else zeros."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from ...common.console import one_line
from ..fallbacks import create_cloud_xyz32
from ..messages import header
from ..velocity_commands import offered_types
from .names import COMMANDS_IN, COMMANDS_OUT, HEARTBEAT
from .pose_watch import PoseWatch

_TICK_S = 0.05
_BEAT_PERIOD_S = 0.09  # more beats would queue up in a busy costmap, and outlast the pose
_LAST_ZEROS = 6  # a tick apart, as a best-effort link may lose one
_STAND_IN_LIFE_S = 3.0  # long enough to discover Nav2 and the motors


class GateNode(Node):  # type: ignore[misc]
    """It is a process of its own, so that it outlives the nodes that it watches.

    A stand-in takes the place of a gate that was killed: it halts the robot, and ends.
    """

    def __init__(self) -> None:
        super().__init__("mad_icp_gate")
        watched = self.declare_parameter("watched", ["mad_icp"]).value
        frame = self.declare_parameter("costmap_frame", "odom").value
        self._is_stand_in = self.declare_parameter("stand_in", False).value
        self.loops: list[Callable[[threading.Event], object]] = [
            lambda stopping: stopping.wait(_STAND_IN_LIFE_S if self._is_stand_in else None)
        ]
        self._watch, self._logged_fault = PoseWatch(watched), ""
        self._motors: Any = None
        self._zero: Any = None
        self._is_driving = False
        # One point, far above any obstacle, since Nav2 cannot iterate over an empty cloud.
        self._beat = create_cloud_xyz32(header(0, frame), np.array([[0, 0, 1e3]], np.float32))
        self._beat_s = 0.0
        self._heartbeat = self.create_publisher(PointCloud2, HEARTBEAT, 1)
        for node in () if self._is_stand_in else watched:
            on_health = functools.partial(self._on_health, node)
            self.create_subscription(DiagnosticStatus, f"{node}/health", on_health, 1)
        self.create_timer(_TICK_S, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        for _ in range(_LAST_ZEROS if self._motors else 0):
            self._halt()
            time.sleep(_TICK_S)
        super().destroy_node()

    def _on_health(self, node: str, health: Any) -> None:
        is_sound = health.level in (DiagnosticStatus.OK, DiagnosticStatus.WARN)
        self._watch.note(node, "" if is_sound else health.message or "ERROR", self._now_s())
        if not is_sound and self._is_driving:
            self._halt()

    def _on_command(self, command: Any) -> None:
        if hasattr(command, "header"):  # a motor controller ignores a command with an old stamp
            self._zero.header = command.header
        if self._watch.fault(self._now_s()):
            self._halt()
        else:
            self._motors.publish(command)
            self._is_driving = command != self._zero

    def _tick(self) -> None:
        """One zero halts the robot. After that the topic is left to a joystick."""
        now_s = self._now_s()
        fault = self._watch.fault(now_s)
        if not fault and abs(now_s - self._beat_s) >= _BEAT_PERIOD_S:
            self._beat_s = now_s
            self._heartbeat.publish(self._beat)
        if not self._motors:
            self._connect()
            return
        if fault and (self._is_driving or self._is_stand_in):
            self._halt()
        if fault != self._logged_fault:
            self._log(fault)

    def _connect(self) -> None:
        for kind in offered_types(self, COMMANDS_IN)[:1]:
            self._motors, self._zero = self.create_publisher(kind, COMMANDS_OUT, 10), kind()
            self.create_subscription(kind, COMMANDS_IN, self._on_command, 1)

    def _log(self, fault: str) -> None:
        self._logged_fault = fault
        if fault:
            self.get_logger().warning(one_line(f"the robot is held still: {fault}"))
        else:
            self.get_logger().info("the pose is sound, so the robot may drive")

    def _halt(self) -> None:
        self._motors.publish(self._zero)
        self._is_driving = False

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

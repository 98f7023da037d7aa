"""The simulated robot's end of DDS: commands in; clock, sensors, floor plan and true pose out."""

import array
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from numpy.typing import NDArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2

from ...common.errors import InputError
from ...common.rigid import Array
from ...sensors.cloud import Cloud
from ...sensors.samples import ImuSample, WheelSample
from ..inputs.tf_listener import NO_TF, STATIC_QOS, TFMessage
from ..messages import fill_pose, header, time_message, transform_message
from ..velocity_commands import offered_types
from .player import cloud_message, imu_message, wheel_message

_GYRO_VARIANCE = 1e-5  # rad²/s²; as a driver gives it, for the noise without the bias


class RobotLink:
    """`command` takes the forward and turning speeds, and `click` a point that RViz published."""

    def __init__(
        self, command: Callable[[float, float], None], click: Callable[[tuple[float, float]], None]
    ) -> None:
        if TFMessage is None:
            raise InputError(NO_TF)
        self._node = node = Node("simulated_robot", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._command = command
        self._commands: Any = None
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._truth = node.create_publisher(Odometry, "ground_truth", 10)
        self._clouds = node.create_publisher(PointCloud2, "points", 5)
        self._imu = node.create_publisher(Imu, "imu/data", 50)
        self._wheels = node.create_publisher(Odometry, "wheel/odom", 50)
        node.create_subscription(
            PointStamped, "clicked_point", lambda at: click((at.point.x, at.point.y)), 1
        )
        node.create_timer(0.2, self._follow_command_type)

    def publish_static(self, *links: tuple[str, str, Array]) -> None:
        message = TFMessage(transforms=[transform_message(0, *link) for link in links])
        self._node.create_publisher(TFMessage, "/tf_static", STATIC_QOS).publish(message)

    def publish_map(
        self, occupied: NDArray[np.bool_], corner: tuple[float, float], cell_m: float
    ) -> None:
        grid = OccupancyGrid(header=header(0, "map"))
        grid.info.height, grid.info.width = occupied.shape
        grid.info.resolution = cell_m
        grid.info.origin.position.x, grid.info.origin.position.y = map(float, corner)
        grid.data = array.array("b", (100 * occupied).astype(np.int8).tobytes())
        self._node.create_publisher(OccupancyGrid, "map", STATIC_QOS).publish(grid)

    def publish(
        self,
        stamp_ns: int,
        pose: Array,
        twist: Array,
        measured: Iterable[Cloud | ImuSample | WheelSample],
    ) -> None:
        self._clock.publish(Clock(clock=time_message(stamp_ns)))
        for sample in measured:
            if isinstance(sample, ImuSample):
                imu = imu_message(sample)
                imu.angular_velocity_covariance = _GYRO_VARIANCE * np.eye(3).ravel()
                self._imu.publish(imu)
            elif isinstance(sample, WheelSample):
                self._wheels.publish(wheel_message(sample))
            else:
                self._clouds.publish(cloud_message(sample))
        if self._truth.get_subscription_count():
            truth = wheel_message(WheelSample(stamp_ns, "base_footprint", tuple(twist)))
            truth.header.frame_id = "map"
            fill_pose(truth.pose.pose.position, truth.pose.pose.orientation, pose)
            self._truth.publish(truth)

    def listen_until(self, moment: float) -> None:
        """On the monotonic clock. One message is taken even if that moment has passed."""
        self._executor.spin_once(max(moment - time.monotonic(), 0.0))
        while (left_s := moment - time.monotonic()) > 0:
            self._executor.spin_once(left_s)

    def _follow_command_type(self) -> None:
        types = offered_types(self._node, "cmd_vel")
        if not types or (self._commands and self._commands.msg_type in types):
            return
        if self._commands:
            self._node.destroy_subscription(self._commands)
        self._commands = self._node.create_subscription(types[0], "cmd_vel", self._on_command, 1)

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._command(twist.linear.x, twist.angular.z)

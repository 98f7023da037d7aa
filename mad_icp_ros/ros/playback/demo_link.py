"""The demo's end of DDS: starts the node, sends it clouds and receives their odometry."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from ...common.errors import InputError
from ...common.rigid import Array, pose_from_parts
from ...sensors.cloud import Cloud
from ..messages import time_message
from ..session import ros_session
from .dds_profile import use_large_cloud_profile
from .player import cloud_message

_PATIENCE_S = 60.0
_SETTLE_S = 0.5  # for the node to match this end too


@contextlib.contextmanager
def running_node(preset: str) -> Iterator[Callable[[Cloud], tuple[Array, Array]]]:
    """Yield a function that sends a cloud, and gives the pose and twist that come back."""
    # Robots on the network must not see the demo: it stays on this host and publishes no TF.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    use_large_cloud_profile()
    ros_args = ["--ros-args", "-r", f"__ns:=/mad_icp_demo_{os.getpid()}", "-r", "/clock:=clock"]
    parameters = ["-p", f"lidar:={preset}", "-p", "publish_tf:=false", "-p", "use_sim_time:=true"]
    command = [sys.executable, "-m", "mad_icp_ros", "node", *ros_args, *parameters]
    command += ["--log-level", "warn"]
    with ros_session(ros_args) as stopping, subprocess.Popen(command) as process:
        try:
            yield _Link(process, stopping).exchange
        finally:
            process.terminate()
            process.wait()  # after Ctrl-C, Popen would not


class _Link:
    def __init__(self, process: "subprocess.Popen[bytes]", stopping: threading.Event) -> None:
        self._process, self._stopping = process, stopping
        self._node = Node("simulated_lidar", start_parameter_services=False)
        self._received: list[Any] = []
        self._node.create_subscription(Odometry, "odom", self._received.append, 10)
        self._clouds = self._node.create_publisher(PointCloud2, "points", 10)
        self._clock = self._node.create_publisher(Clock, "/clock", 1)
        self._spin_until(lambda: self._clouds.get_subscription_count() > 0)
        self._spin_until(lambda: self._node.count_publishers("odom") > 0)
        stopping.wait(_SETTLE_S)

    def exchange(self, cloud: Cloud) -> tuple[Array, Array]:
        self._clock.publish(Clock(clock=time_message(cloud.stamp_ns)))
        self._clouds.publish(cloud_message(cloud))
        self._spin_until(lambda: bool(self._received))
        odometry = self._received.pop()
        pose = pose_from_parts(odometry.pose.pose.position, odometry.pose.pose.orientation)
        assert pose is not None
        parts = (odometry.twist.twist.linear, odometry.twist.twist.angular)
        return pose, np.array([(part.x, part.y, part.z) for part in parts]).ravel()

    def _spin_until(self, done: Callable[[], bool]) -> None:
        give_up = time.monotonic() + _PATIENCE_S
        while not done():
            rclpy.spin_once(self._node, timeout_sec=0.1)
            if self._stopping.is_set():
                raise KeyboardInterrupt
            if self._process.poll() is not None or time.monotonic() > give_up:
                raise InputError(
                    "the node publishes no odometry: see its messages, or try --offline"
                )

"""Poses and estimates as ROS messages."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from ..common.rigid import Array, quaternion_of
from ..estimation.estimate import Estimate
from ..parameters.node import NodeConfig


def time_message(stamp_ns: int) -> Any:
    # A sweep that ends before its header can end before the start of a simulation's clock.
    sec, nanosec = divmod(max(int(stamp_ns), 0), 10**9)
    return Time(sec=(sec + 2**31) % 2**32 - 2**31, nanosec=nanosec)  # it wraps in 2038


def header(stamp_ns: int, frame: str) -> Any:
    return Header(stamp=time_message(stamp_ns), frame_id=frame)


def fill_vector(vector: Any, values: Any) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def fill_pose(position: Any, orientation: Any, pose: Array) -> None:
    fill_vector(position, pose[:3, 3])
    orientation.x, orientation.y, orientation.z, orientation.w = quaternion_of(pose)


def transform_message(stamp_ns: int, parent: str, child: str, parent_from_child: Array) -> Any:
    message = TransformStamped(header=header(stamp_ns, parent), child_frame_id=child)
    fill_pose(message.transform.translation, message.transform.rotation, parent_from_child)
    return message


def odometry_message(
    estimate: Estimate, odom_frame: str, base_frame: str, config: NodeConfig
) -> Any:
    message = Odometry(header=header(estimate.stamp_ns, odom_frame), child_frame_id=base_frame)
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, estimate.pose)
    fill_vector(message.twist.twist.linear, estimate.twist[:3])
    fill_vector(message.twist.twist.angular, estimate.twist[3:])
    message.pose.covariance = _covariance(
        estimate.pose_covariance, config.position_variance, config.orientation_variance
    )
    message.twist.covariance = _covariance(
        estimate.twist_covariance, config.linear_velocity_variance, config.angular_velocity_variance
    )
    return message


def _covariance(estimated: Array, fixed_linear: float, fixed_angular: float) -> Array:
    fixed = np.repeat([fixed_linear, fixed_angular], 3)
    return np.where(np.outer(fixed == 0, fixed == 0), estimated, np.diag(fixed)).ravel()

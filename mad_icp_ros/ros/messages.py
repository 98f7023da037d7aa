"""Stamps and poses as ROS messages."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header

from ..common.rigid import Array, quaternion_of
from ..sensors.gnss import FixSample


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


def fix_message(sample: FixSample) -> Any:
    message = NavSatFix(header=header(sample.stamp_ns, sample.frame_id))
    message.latitude, message.longitude, message.altitude = map(float, sample.geodetic)
    message.status.status, message.position_covariance_type = sample.status, sample.covariance_type
    message.position_covariance = np.array(sample.covariance, float)
    return message

"""The samples of an IMU and of wheel odometry."""

import struct
from dataclasses import dataclass
from typing import Any

from ..common.transforms import frame_name
from .cloud import header_stamp_ns
from .serialized import read_header

ABSENT = (-1.0, *(0.0,) * 8)  # the covariance of what an IMU does not measure
_UNKNOWN = (0.0,) * 9


@dataclass(frozen=True)
class ImuSample:
    """A whole `sensor_msgs/Imu`, in the driver's units."""

    stamp_ns: int
    frame_id: str
    angular_velocity: tuple[float, ...]
    linear_acceleration: tuple[float, ...] = (0.0, 0.0, 0.0)
    orientation: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)
    angular_velocity_covariance: tuple[float, ...] = _UNKNOWN
    linear_acceleration_covariance: tuple[float, ...] = _UNKNOWN
    orientation_covariance: tuple[float, ...] = ABSENT

    @property
    def has_gyro(self) -> bool:
        return self.angular_velocity_covariance[0] != ABSENT[0]

    @property
    def force(self) -> tuple[float, ...]:
        """The specific force; zero without an accelerometer."""
        is_absent = self.linear_acceleration_covariance[0] == ABSENT[0]
        return (0.0, 0.0, 0.0) if is_absent else self.linear_acceleration


@dataclass(frozen=True)
class WheelSample:
    stamp_ns: int
    frame_id: str  # the frame of the twist; empty means the base
    twist: tuple[float, ...]
    variances: tuple[float, ...] = (0.0,) * 6


def imu_from_message(message: Any) -> ImuSample:
    return ImuSample(
        header_stamp_ns(message),
        frame_name(message.header.frame_id),
        _xyz(message.angular_velocity),
        _xyz(message.linear_acceleration),
        (*_xyz(message.orientation), float(message.orientation.w)),
        tuple(message.angular_velocity_covariance.tolist()),
        tuple(message.linear_acceleration_covariance.tolist()),
        tuple(message.orientation_covariance.tolist()),
    )


def imu_from_cdr(raw: bytes) -> ImuSample:
    """From the serialised message, which is several times as quick as to let rclpy unpack it."""
    stamp_ns, frame_id, order, values_at = read_header(raw)
    values = struct.unpack_from(order + "37d", raw, values_at)
    return ImuSample(
        stamp_ns=stamp_ns,
        frame_id=frame_name(frame_id),
        orientation=values[:4],
        orientation_covariance=values[4:13],
        angular_velocity=values[13:16],
        angular_velocity_covariance=values[16:25],
        linear_acceleration=values[25:28],
        linear_acceleration_covariance=values[28:],
    )


def wheels_from_message(message: Any) -> WheelSample:
    """The twist of a `nav_msgs/Odometry`."""
    twist = _xyz(message.twist.twist.linear) + _xyz(message.twist.twist.angular)
    variances = tuple(float(variance) for variance in message.twist.covariance[::7])
    return WheelSample(
        header_stamp_ns(message), frame_name(message.child_frame_id), twist, variances
    )


def _xyz(vector: Any) -> tuple[float, ...]:
    return (float(vector.x), float(vector.y), float(vector.z))

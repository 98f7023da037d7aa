"""The samples of a gyro and of wheel odometry."""

from dataclasses import dataclass
from typing import Any

from ..common.transforms import frame_name
from .cloud import header_stamp_ns


@dataclass(frozen=True)
class GyroSample:
    stamp_ns: int
    frame_id: str
    angular_velocity: tuple[float, ...]  # rad/s about x, y, z


@dataclass(frozen=True)
class WheelSample:
    stamp_ns: int
    frame_id: str  # the frame of the twist; empty means the base
    twist: tuple[float, ...]
    variances: tuple[float, ...] = (0.0,) * 6


def gyro_from_message(message: Any) -> GyroSample:
    """The gyro of a `sensor_msgs/Imu`. One that says it has none gives NaN, which is not used."""
    has_gyro = message.angular_velocity_covariance[0] != -1.0
    rates = _xyz(message.angular_velocity) if has_gyro else (float("nan"),) * 3
    return GyroSample(header_stamp_ns(message), frame_name(message.header.frame_id), rates)


def wheels_from_message(message: Any) -> WheelSample:
    """The twist of a `nav_msgs/Odometry`."""
    twist = _xyz(message.twist.twist.linear) + _xyz(message.twist.twist.angular)
    variances = tuple(float(variance) for variance in message.twist.covariance[::7])
    return WheelSample(
        header_stamp_ns(message), frame_name(message.child_frame_id), twist, variances
    )


def _xyz(vector: Any) -> tuple[float, ...]:
    return (float(vector.x), float(vector.y), float(vector.z))

"""The optional sensors, a gyro and wheel odometry: their parameters and their samples."""

from dataclasses import dataclass
from typing import Any

from ._cloud import header_stamp_ns
from ._frames import frame_name
from ._parameters import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
class AidConfig(ParameterGroup):
    """Other sensors. If one stops or is plainly wrong, tracking goes on by LiDAR alone."""

    imu_topic: str = parameter("", "A `sensor_msgs/Imu` topic whose gyro is used; empty for none.")
    wheel_topic: str = parameter(
        "", "A `nav_msgs/Odometry` topic whose twist is used; empty for none."
    )
    wheel_speed_sigma: float = parameter(
        0.03,
        "Least standard deviation of the wheels' speed, in m/s. A larger one in the message wins.",
        (0.0001, 100.0),
    )
    wheel_turn_sigma: float = parameter(
        0.1, "The same for the wheels' rate of turn, in rad/s.", (0.0001, 100.0)
    )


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

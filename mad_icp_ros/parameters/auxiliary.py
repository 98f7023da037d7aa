"""The parameters of the auxiliary sensors: an IMU and wheel odometry."""

from dataclasses import dataclass

from .declaration import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
class AuxiliaryConfig(ParameterGroup):
    """Auxiliary sensors. If one stops or contradicts the LiDAR, it is left out."""

    imu_topic: str = parameter("", "A `sensor_msgs/Imu` topic; empty for none.")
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

"""Estimates as nav_msgs/Odometry."""

from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from ...common.rigid import Array
from ...estimation.estimate import Estimate
from ...parameters.settings import Settings
from ..messages import fill_pose, fill_vector, time_message


class OdometryOutput:
    """For one thread: it fills the same message each time, as a new one costs more than that."""

    def __init__(self, node: Any, topic: str, depth: int, settings: Settings) -> None:
        self._publisher = node.create_publisher(Odometry, topic, depth)
        self._message = Odometry()
        self._message.header.frame_id = settings.frames.odom_frame
        config = settings.node
        self._pose_noise = _FixedVariances(config.position_variance, config.orientation_variance)
        self._twist_noise = _FixedVariances(
            config.linear_velocity_variance, config.angular_velocity_variance
        )

    @property
    def is_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, estimate: Estimate, base_frame: str) -> None:
        message = self._message
        message.header.stamp, message.child_frame_id = time_message(estimate.stamp_ns), base_frame
        fill_pose(message.pose.pose.position, message.pose.pose.orientation, estimate.pose)
        fill_vector(message.twist.twist.linear, estimate.twist[:3])
        fill_vector(message.twist.twist.angular, estimate.twist[3:])
        self._pose_noise.fill(message.pose, estimate.pose_covariance)
        self._twist_noise.fill(message.twist, estimate.twist_covariance)
        self._publisher.publish(message)


class _FixedVariances:
    """They replace the estimated ones where they are not zero."""

    def __init__(self, linear: float, angular: float) -> None:
        fixed = np.repeat([linear, angular], 3)
        self._is_estimated, self._fixed = np.outer(fixed == 0, fixed == 0), np.diag(fixed)

    def fill(self, field: Any, estimated: Array) -> None:
        field.covariance = np.where(self._is_estimated, estimated, self._fixed).ravel()

"""The sensor's estimate as that of the robot's base."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array, adjoint, advance, cross_matrix, invert
from .estimate import Estimate, Status

_IN_PLANE = np.array([True, True, False, False, False, True])


class Placed(NamedTuple):
    """An estimate of the tracked frame, and what makes it the base's."""

    estimate: Estimate
    odom_from_start: Array
    base_from_tracked: Array
    joint_twist: Array | None = None  # of the base against the tracked frame, if it moves

    def of_base(self) -> Estimate:
        found = base_estimate(self.estimate, self.odom_from_start, self.base_from_tracked)
        if self.joint_twist is None:
            return found
        return dataclasses.replace(found, twist=found.twist + self.joint_twist)

    def of_base_at(self, stamp_ns: int, pose: Array, twist: Array) -> Estimate:
        """At a later time, when the tracked frame has this pose and twist."""
        last = self.estimate
        age_s = (stamp_ns - last.stamp_ns) * 1e-9
        spread = age_s**2 * np.repeat(last.twist_covariance.diagonal().reshape(2, 3).max(axis=1), 3)
        covariance = last.pose_covariance + np.diag(spread)
        later = dataclasses.replace(
            last, stamp_ns=stamp_ns, pose=pose, twist=twist, pose_covariance=covariance
        )
        found = self._replace(estimate=later).of_base()
        if self.joint_twist is None:
            return found
        return dataclasses.replace(found, pose=self.pose_of_base_at(stamp_ns, pose))

    def pose_of_base_at(self, stamp_ns: int, pose: Array) -> Array:
        """The pose alone, which takes a fraction of the time."""
        pose = self.odom_from_start @ pose @ invert(self.base_from_tracked)
        if self.joint_twist is None:
            return pose
        return advance(pose, self.joint_twist, (stamp_ns - self.estimate.stamp_ns) * 1e-9)


def base_estimate(estimate: Estimate, odom_from_start: Array, base_from_sensor: Array) -> Estimate:
    """The base's estimate in odom, from the sensor's in the frame where tracking started."""
    odom_from_sensor = odom_from_start @ estimate.pose
    odom_from_base = odom_from_sensor @ invert(base_from_sensor)

    # An error in the sensor's rotation also moves the base, by the lever arm.
    pose_map = np.zeros((6, 6))
    pose_map[:3, :3] = pose_map[3:, 3:] = rotation = odom_from_start[:3, :3]
    pose_map[:3, 3:] = cross_matrix(odom_from_sensor[:3, 3] - odom_from_base[:3, 3]) @ rotation
    twist_map = adjoint(base_from_sensor)

    step = estimate._step
    if step is not None and estimate.status is Status.DEGENERATE:
        step = step._replace(open_covariance=_mapped(step.open_covariance, pose_map))
    weak = estimate.weak_direction
    if weak is not None:
        weak = twist_map @ weak
        weak = weak / np.linalg.norm(weak)
    return dataclasses.replace(
        estimate,
        pose=odom_from_base,
        twist=twist_map @ estimate.twist,
        pose_covariance=_mapped(estimate.pose_covariance, pose_map),
        twist_covariance=_mapped(estimate.twist_covariance, twist_map),
        weak_direction=weak,
        error_bound=np.abs(twist_map) @ estimate.error_bound,
        up=None if estimate.up is None else base_from_sensor[:3, :3] @ estimate.up,
        _step=step,
    )


def planar_pose(pose: Array) -> Array:
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    cos, sin = math.cos(yaw), math.sin(yaw)
    x, y = pose[:2, 3].tolist()
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])


def planar_estimate(estimate: Estimate) -> Estimate:
    """The estimate seen from above. Height, roll and pitch keep their variances only."""
    kept = np.outer(_IN_PLANE, _IN_PLANE) | np.eye(6, dtype=bool)
    return dataclasses.replace(
        estimate,
        pose=planar_pose(estimate.pose),
        twist=np.where(_IN_PLANE, estimate.twist, 0.0),
        pose_covariance=np.where(kept, estimate.pose_covariance, 0.0),
        twist_covariance=np.where(kept, estimate.twist_covariance, 0.0),
    )


def _mapped(covariance: Array, jacobian: Array) -> Array:
    mapped = jacobian @ covariance @ jacobian.T
    return (mapped + mapped.T) / 2.0

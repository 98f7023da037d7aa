"""Rigid motions as 4 x 4 matrices. Twists are linear, then angular."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]


def pose_from_parts(position: Any, orientation: Any) -> Array | None:
    """The pose of a ROS vector and quaternion, or None if they are not a rigid motion."""
    translation = [position.x, position.y, position.z]
    quaternion = np.array([orientation.x, orientation.y, orientation.z, orientation.w])
    # The tolerance is tf2's.
    if not (np.isfinite(translation).all() and abs(quaternion @ quaternion - 1.0) < 0.01):
        return None
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    pose[:3, 3] = translation
    return pose


def invert(pose: Array) -> Array:
    inverse = np.eye(4)
    inverse[:3, :3] = pose[:3, :3].T
    inverse[:3, 3] = -pose[:3, :3].T @ pose[:3, 3]
    return inverse


def cross_matrix(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def adjoint(target_from_source: Array) -> Array:
    """The matrix that turns a twist of the source frame into that of the target frame."""
    rotation = target_from_source[:3, :3]
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    matrix[:3, 3:] = cross_matrix(target_from_source[:3, 3]) @ rotation
    return matrix


def advance(pose: Array, twist: Array, seconds: float) -> Array:
    """Where a frame is after `seconds` at a constant twist in its own axes."""
    turn = cross_matrix(twist[3:] * seconds)
    angle = max(float(np.linalg.norm(twist[3:] * seconds)), 1e-4)  # below, the factors are flat
    first, second = np.sin(angle) / angle, (1.0 - np.cos(angle)) / angle**2
    third = (1.0 - first) / angle**2
    step = np.eye(4)
    step[:3, :3] += first * turn + second * turn @ turn
    step[:3, 3] = (np.eye(3) + second * turn + third * turn @ turn) @ twist[:3] * seconds
    return pose @ step

"""Rigid motions as 4 x 4 matrices. Twists are linear, then angular.

The node converts several rotations a scan, and SciPy's checks would be much of its overhead.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def pose_from_parts(position: Any, orientation: Any) -> Array | None:
    """The pose of a ROS vector and quaternion, or None if they are not a rigid motion."""
    quaternion = np.array([orientation.x, orientation.y, orientation.z, orientation.w])
    return _pose([position.x, position.y, position.z], quaternion)


def pose_from_numbers(numbers: Sequence[float]) -> Array | None:
    """From x, y, z, then roll, pitch and yaw in radians, or a quaternion. None if it is neither."""
    if len(numbers) != 6:
        return _pose(numbers[:3], np.array(numbers[3:], float)) if len(numbers) == 7 else None
    pose = np.eye(4)
    pose[:3, 3] = numbers[:3]
    for axis in (5, 4, 3):
        pose = advance(pose, np.eye(6)[axis], numbers[axis])
    return pose


def numbers_of(pose: Array) -> list[float]:
    """x, y, z, roll, pitch and yaw."""
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    rest = advance(np.eye(4), np.eye(6)[5], -yaw) @ pose  # so that it holds at a right angle too
    angles = math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw
    return [*pose[:3, 3].tolist(), *angles]


def _pose(translation: Sequence[float], quaternion: Array) -> Array | None:
    # As in tf2, a quaternion need not be of unit length: people type 0.7 for 0.7071.
    if not (np.isfinite(translation).all() and 1e-12 < quaternion @ quaternion < math.inf):
        return None
    turn = cross_matrix(quaternion[:3])
    pose = np.eye(4)
    pose[:3, :3] += 2.0 * (quaternion[3] * turn + turn @ turn) / (quaternion @ quaternion)
    pose[:3, 3] = translation
    return pose


def quaternion_of(pose: Array) -> list[float]:
    """x, y, z, w, with w not negative."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = pose[:3, :3].tolist()
    # Each row is the quaternion times four of one of its parts. The largest part is the surest.
    rows = [
        [1.0 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, 1.0 - xx + yy - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, 1.0 - xx - yy + zz, yx - xy],
        [zy - yz, xz - zx, yx - xy, 1.0 + xx + yy + zz],
    ]
    row = rows[max(range(4), key=lambda part: rows[part][part])]
    length = math.copysign(math.hypot(*row), row[3])
    return [part / length for part in row]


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


def small_step(first: Array, second: Array) -> Array:
    """The twist that takes a frame from one pose to another that is near it, in a second."""
    step = invert(first) @ second
    turn = (step[:3, :3] - step[:3, :3].T)[(2, 0, 1), (1, 2, 0)] / 2
    return np.concatenate([step[:3, 3] - np.cross(turn, step[:3, 3]) / 2, turn])


def advance(pose: Array, twist: Array, seconds: float) -> Array:
    """Where a frame is after `seconds` at a constant twist in its own axes."""
    if seconds == 0:
        return pose
    u, v, w, x, y, z = (twist * seconds).tolist()
    angle = max(math.hypot(x, y, z), 1e-4)  # below, the factors are flat
    second, third = (1.0 - np.cos(angle)) / angle**2, (angle - np.sin(angle)) / angle**3
    # In homogeneous coordinates, the series of the exponential ends at the third power.
    once = np.array([[0.0, -z, y, u], [z, 0.0, -x, v], [-y, x, 0.0, w], [0.0, 0.0, 0.0, 0.0]])
    twice = once @ once
    step: Array = once + second * twice + third * twice @ once
    return pose + pose @ step

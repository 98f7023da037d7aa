"""The few operations on points and poses that the mapper adds to `common.rigid`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, cross_matrix

Points = NDArray[np.float32]
Z_AXIS = np.array([0.0, 0.0, 1.0])


def moved(pose: Array, points: NDArray[Any]) -> Points:
    """N x 3 points under a pose."""
    # Not `@`: at this size BLAS would start threads of its own, which spin.
    x, y, z = np.ascontiguousarray(points.T, np.float32)
    result = np.empty((len(points), 3), np.float32)
    for axis, row in enumerate(pose[:3].astype(np.float32)):
        result[:, axis] = row[0] * x + row[1] * y + row[2] * z + row[3]
    return result


def transformed(pose: Array, points: NDArray[Any]) -> Array:
    """The same in doubles, which a site on the earth needs."""
    return np.asarray(np.einsum("ij,nj->ni", pose[:3, :3], points) + pose[:3, 3])


def lengths(vectors: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def levelling(up: Array) -> Array:
    """The smallest turn, as a pose, that takes the unit vector `up` to the z axis."""
    if up[2] < -0.999:  # no axis is singled out, so first turn over about x
        over = np.diag([1.0, -1.0, -1.0, 1.0])
        return levelling(over[:3, :3] @ up) @ over
    turn, pose = cross_matrix(np.array([up[1], -up[0], 0.0])), np.eye(4)
    pose[:3, :3] += turn + turn @ turn / (1 + up[2])
    return pose


def angle_of(pose: Array) -> float:
    return math.acos(min(max((np.trace(pose[:3, :3]) - 1) / 2, -1.0), 1.0))


def tilt_of(pose: Array) -> float:
    return math.acos(min(max(pose[2, 2], -1.0), 1.0))


def yaw_of(pose: Array) -> float:
    return math.atan2(pose[1, 0], pose[0, 0])


def flattened(pose: Array) -> Array:
    """The pose seen from above: x, y and yaw."""
    flat, yaw = np.eye(4), yaw_of(pose)
    flat[:2, :2] = [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]
    flat[:2, 3] = pose[:2, 3]
    return flat


def displacement_m(motion: Array, lever_m: float) -> float:
    """How far a motion can move a point that is `lever_m` from the origin."""
    return math.hypot(*motion[:3, 3]) + lever_m * angle_of(motion)

"""Errors of a trajectory against a reference. Both are N x 4 x 4 poses, matched row by row."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..common.rigid import Array


def _distances_m(poses: Array) -> Array:
    """The distance travelled up to each pose."""
    steps = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def path_length_m(poses: Array) -> float:
    """The distance travelled in all."""
    return float(_distances_m(poses)[-1])


def segment_lengths_m(path_m: float) -> Array:
    """KITTI's eight lengths, scaled down for paths that are too short for them."""
    shortest_m = 100.0 if path_m >= 300.0 else 10.0 if path_m >= 25.0 else path_m / 4
    return shortest_m * np.arange(1, 9, dtype=np.float64)


def drift_percent(estimate: Array, reference: Array) -> float:
    """The mean over all segments of translation error by length; NaN for a reference at rest."""
    return 100 * _mean_segment_errors(estimate, reference)[0]


def rotation_drift_deg_per_m(estimate: Array, reference: Array) -> float:
    """The mean over all segments of rotation error by length; NaN for a reference at rest."""
    return math.degrees(_mean_segment_errors(estimate, reference)[1])


def aligned(estimate: Array, reference: Array) -> Array:
    """The estimate, moved rigidly so that its positions fit the reference's best (Kabsch)."""
    source, target = estimate[:, :3, 3], reference[:, :3, 3]
    source_mean, target_mean = source.mean(axis=0), target.mean(axis=0)
    left, _, right = np.linalg.svd((target - target_mean).T @ (source - source_mean))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))  # a rotation, never a reflection
    motion = np.eye(4)
    motion[:3, :3] = left @ right
    motion[:3, 3] = target_mean - motion[:3, :3] @ source_mean
    return motion @ estimate


def absolute_errors_m(estimate: Array, reference: Array) -> Array:
    """The error of each position after alignment."""
    return np.asarray(
        np.linalg.norm((aligned(estimate, reference) - reference)[:, :3, 3], axis=1), np.float64
    )


def ate_rmse_m(estimate: Array, reference: Array) -> float:
    """The root mean square of the position errors after alignment."""
    return float(np.sqrt(np.mean(absolute_errors_m(estimate, reference) ** 2)))


def orientation_errors_deg(estimate: Array, reference: Array) -> Array:
    """The error of each orientation when the first poses are made to agree.

    Aligning positions would not do: a straight path leaves the roll about it open.
    """
    rows = np.arange(len(reference))
    return np.degrees(_angles_rad(_relative_errors(estimate, reference, np.zeros_like(rows), rows)))


def _mean_segment_errors(estimate: Array, reference: Array) -> tuple[float, float]:
    """Metres and radians of error per metre, over all starts and all lengths."""
    travelled_m = _distances_m(reference)
    translation, rotation, segments = 0.0, 0.0, 0
    for length_m in segment_lengths_m(travelled_m[-1]):
        ends = np.searchsorted(travelled_m, travelled_m + length_m, side="right")
        starts = np.flatnonzero(ends < len(reference))
        if len(starts) == 0:
            break
        errors = _relative_errors(estimate, reference, starts, ends[starts])
        translation += np.linalg.norm(errors[:, :3, 3], axis=1).sum() / length_m
        rotation += _angles_rad(errors).sum() / length_m
        segments += len(starts)
    if segments == 0:
        return math.nan, math.nan
    return float(translation / segments), float(rotation / segments)


def _relative_errors(
    estimate: Array, reference: Array, starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> Array:
    true_motions = np.linalg.solve(reference[starts], reference[ends])
    motions = np.linalg.solve(estimate[starts], estimate[ends])
    return np.asarray(np.linalg.solve(true_motions, motions), np.float64)


def _angles_rad(poses: Array) -> Array:
    return np.asarray(Rotation.from_matrix(poses[:, :3, :3]).magnitude(), np.float64)

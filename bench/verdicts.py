"""Whether a run can be trusted: right, flagged, silent, or a runaway."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results.metrics import path_length_m

VERDICTS = RIGHT, FLAGGED, SILENT, RUNAWAY = "Right", "Flagged", "Silent", "Runaway"
_SHARE_OF_PATH, _LEAST_M, _DEGREES = 0.02, 0.15, 3.0
_RUNAWAY_M_PER_S, _RUNAWAY_RAD_PER_S = 3.0, 2.0  # beyond one and a half times the true top speed


def verdict(estimates: Sequence[Estimate], true_poses: Array, true_twists: Array) -> str:
    """A run is silent if an error beyond the tolerance built up in steps under `TRACKING`."""
    poses = np.array([estimate.pose for estimate in estimates])
    tracking = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    if _runs_away(np.array([estimate.twist for estimate in estimates]), true_twists):
        return RUNAWAY
    if is_right(poses, true_poses, tracking):
        return RIGHT
    steps, true_steps = (np.linalg.solve(path[:-1], path[1:]) for path in (poses, true_poses))
    errors = _as_vectors(np.linalg.solve(true_steps, steps))[tracking[:-1] & tracking[1:]]
    rotations = true_poses[1:][tracking[:-1] & tracking[1:], :3, :3]
    built_up = np.cumsum(np.einsum("nij,nkj->nki", rotations, errors), axis=0)
    return FLAGGED if _within_tolerance(built_up, true_poses) else SILENT


def is_right(poses: Array, true_poses: Array, claimed: NDArray[np.bool_] | None = None) -> bool:
    """Whether the last pose, and each that is `claimed`, is within the tolerance."""
    if not np.isfinite(poses).all():
        return False
    found, true = (np.linalg.solve(path[:1], path) for path in (poses, true_poses))
    errors = _as_vectors(np.linalg.solve(true, found))
    return _within_tolerance(errors[-1:], true_poses) and (
        claimed is None or _within_tolerance(errors[claimed], true_poses)
    )


def _as_vectors(motions: Array) -> Array:
    """N x 2 x 3: the translation and the rotation vector of each."""
    return np.stack([motions[:, :3, 3], Rotation.from_matrix(motions[:, :3, :3]).as_rotvec()], 1)


def _within_tolerance(errors: Array, true_poses: Array) -> bool:
    metres = max(_SHARE_OF_PATH * path_length_m(true_poses), _LEAST_M)
    return bool((np.linalg.norm(errors, axis=2) <= (metres, np.radians(_DEGREES))).all())


def _runs_away(twists: Array, true_twists: Array) -> bool:
    top, true_top = (
        np.linalg.norm(values.reshape(-1, 2, 3), axis=2).max(axis=0)
        for values in (twists, true_twists)
    )
    return not (top <= 1.5 * true_top + (_RUNAWAY_M_PER_S, _RUNAWAY_RAD_PER_S)).all()

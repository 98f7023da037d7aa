"""Refines poses so that the scans agree on the planes that they share: a bundle adjustment.

Each voxel that is flat and that several scans have seen holds one plane. Gauss-Newton minimises the
points' distances from their planes under a Cauchy loss, with the planes eliminated by the Schur
complement. It shares no code with the estimator, whose judge it makes.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu
from scipy.spatial.transform import Rotation

from mad_icp_ros.common.rigid import Array

# The voxel's size and the loss's scale, in metres, for each step.
_SCHEDULE = [(2.0, 0.1)] * 3 + [(1.5, 0.05)] * 2 + [(1.0, 0.03)] * 3
_FEWEST_POINTS, _FEWEST_SCANS = 20, 3
_MOST_THICKNESS = 0.25  # as a share of a plane's lesser width
_MOST_CG_STEPS = 60
_DAMPING = 2.0  # in points: it holds what no plane does, the frame as a whole included


def adjusted(poses: Array, placed: list[Array], size: float = 1.0) -> Array:
    """`placed` has each scan's points in the frame of the poses. The first pose stays.

    `size` is that of the scene's planes, as a share of a street's.
    """
    owners = np.repeat(np.arange(len(placed)), [len(points) for points in placed])
    points, refined = np.concatenate(placed), poses.copy()
    for count, (voxel_m, scale_m) in enumerate(_SCHEDULE):
        # The grid is shifted each time, so that no surface always lies on a border.
        voxels = _voxel_numbers(points / (size * voxel_m) + 0.37 * count)
        origins = refined[:, :3, 3].copy()
        steps = _gauss_newton_steps(points, owners, origins, voxels, size * scale_m)
        turns = Rotation.from_rotvec(steps[:, 3:]).as_matrix()
        refined[:, :3, :3], refined[:, :3, 3] = turns @ refined[:, :3, :3], origins + steps[:, :3]
        points = np.einsum("nij,nj->ni", turns[owners], points - origins[owners])
        points += refined[owners, :3, 3]
    return np.asarray(poses[0] @ np.linalg.solve(refined[:1], refined))


def principal_axes(
    points: Array, groups: NDArray[np.intp], weights: Array
) -> tuple[Array, Array, Array]:
    """Each group's mean, its variances in rising order, and their axes as columns."""
    shares = weights / np.bincount(groups, weights)[groups]
    mean_of = sparse.csr_matrix((shares, (groups, np.arange(len(points)))))
    means = mean_of @ points
    offsets = points - means[groups]
    products = (offsets[:, :, None] * offsets[:, None, :]).reshape(-1, 9)
    variances, axes = np.linalg.eigh((mean_of @ products).reshape(-1, 3, 3))
    return means, variances, axes


def _voxel_numbers(scaled: Array) -> NDArray[np.intp]:
    cells = np.floor(scaled - np.floor(scaled.min(axis=0))).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    return np.unique(keys, return_inverse=True)[1]


def _gauss_newton_steps(
    points: Array,
    owners: NDArray[np.intp],
    origins: Array,
    voxels: NDArray[np.intp],
    scale_m: float,
) -> Array:
    """For each scan, a shift and a turn about its origin."""
    distances_m = np.zeros(len(points))
    for _ in range(2):  # the second fit is the robust one
        weights = 1 / (1 + (distances_m / scale_m) ** 2)
        means, variances, axes = principal_axes(points, voxels, weights)
        local = np.einsum("nij,ni->nj", axes[voxels], points - means[voxels])
        distances_m = local[:, 0]
    witnesses = np.bincount(np.unique(voxels * len(origins) + owners) // len(origins))
    is_plane = (variances[:, 0] < _MOST_THICKNESS**2 * variances[:, 1]) & (
        (np.bincount(voxels) >= _FEWEST_POINTS) & (witnesses >= _FEWEST_SCANS)
    )
    used = is_plane[voxels]
    normals, owners, local = axes[voxels[used], :, 0], owners[used], local[used]
    roots, planes = np.sqrt(weights[used]), np.unique(voxels[used], return_inverse=True)[1]

    levers = np.cross(points[used] - origins[owners], normals)
    by_pose = _block_rows(roots[:, None] * np.hstack([normals, levers]), owners, len(origins))
    tilts_and_shift = np.column_stack([local[:, 1:], np.ones(len(local))])
    by_plane = _block_rows(roots[:, None] * tilts_and_shift, planes, planes.max() + 1)
    return _solved(by_pose, by_plane, roots * local[:, 0]).reshape(-1, 6)


def _solved(by_pose: sparse.csr_matrix, by_plane: sparse.csr_matrix, residuals: Array) -> Array:
    """By conjugate gradients, since the Schur complement is dense and slow to form."""
    # A plane that was fitted with these weights has independent parameters in its own axes.
    plane_variances = 1 / (by_plane.T @ by_plane).diagonal()
    size, coupling = by_pose.shape[1], (by_pose.T @ by_plane).tocsr()
    own = (by_pose.T @ by_pose + _DAMPING * sparse.identity(size)).tocsc()
    gradient = by_pose.T @ residuals - coupling @ (plane_variances * (by_plane.T @ residuals))
    reduced = LinearOperator(
        (size, size), lambda step: own @ step - coupling @ (plane_variances * (coupling.T @ step))
    )
    preconditioner = LinearOperator((size, size), splu(own).solve)
    return np.asarray(cg(reduced, -gradient, M=preconditioner, maxiter=_MOST_CG_STEPS, atol=0)[0])


def _block_rows(values: Array, blocks: NDArray[np.intp], block_count: int) -> sparse.csr_matrix:
    """Row i has `values[i]` in the columns of block `blocks[i]`."""
    rows, width = values.shape
    columns = (width * blocks[:, None] + np.arange(width)).ravel()
    starts = width * np.arange(rows + 1)
    return sparse.csr_matrix((values.ravel(), columns, starts), (rows, width * block_count))

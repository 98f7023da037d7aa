"""Gauss-Newton on a pose graph, with robust kernels.

A step shifts and turns each node along and about the map's axes.
"""

import enum
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from ...common.rigid import Array
from ..geometry import lengths
from ..globe.datum import Datum
from .earth import EARTH, OUTLIER_SIGMAS, EarthFactors, Rows, cross_matrices
from .factors import KERNEL_M, LEVER_M, NO_FIXES, Edge, Table, is_followed

_SETTLED_M = 0.002
_HUBER_SIGMAS = 2.0
_PLAIN_SIGMA_M = 1.0
_LEAST_GAP_M = 1e-6
_MOST_STEPS, _MOST_ROUGH_STEPS = 15, 10


class _Kernel(enum.Enum):
    """For the fixes, in turn. After a loss all of them are far off, and in multipath some."""

    # Each pulls no harder than a plain receiver's would. So they bend only what is unsure.
    PLAIN_HUBER = enum.auto()
    NEAR_HUBER = enum.auto()  # each pulls by its own covariance, unless it is far off
    TUKEY = enum.auto()  # those that are still off are left out


class Problem(NamedTuple):
    poses: Array
    is_free: NDArray[np.bool_]
    edges: Sequence[Edge]
    is_robust: NDArray[np.bool_]  # for each edge, whether it may be wrong
    ups: Mapping[int, Array]
    fixes: Table
    datum: Datum | None
    odometry_sigmas: float  # how much worse than usual the other factors show the odometry to be


class Solution(NamedTuple):
    poses: Array
    up: Array  # against gravity, in the map
    datum: Datum | None
    odometry_sigmas: float


def solve(problem: Problem) -> Solution:
    if not len(problem.fixes):
        return _solved(problem)
    has_gaps = any(edge.drift.gap_m > _LEAST_GAP_M for edge in problem.edges)
    if has_gaps and any(problem.is_robust != [edge.is_closure for edge in problem.edges]):
        # A confirmed closure may open a gap, which fixes may not.
        problem = problem._replace(poses=_solved(problem._replace(fixes=NO_FIXES)).poses)
    poses = np.concatenate([problem.poses, [np.eye(4), np.eye(4)]])
    holds = np.array([is_followed(edge.residual(*poses[list(edge[:2])])) for edge in problem.edges])
    edges = [_across_gaps(e) if it else e for e, it in zip(problem.edges, holds, strict=True)]
    problem = problem._replace(edges=edges)
    rough = problem._replace(is_robust=problem.is_robust & ~holds)
    is_precise = (problem.fixes["covariance"][:, 0, 0] < _PLAIN_SIGMA_M**2).any()
    for kernel in (_Kernel.PLAIN_HUBER, *[_Kernel.NEAR_HUBER] * int(is_precise)):
        found = _solved(rough, kernel)
        rough = rough._replace(poses=found.poses, datum=found.datum)
    return _solved(rough._replace(is_robust=problem.is_robust))


def _solved(problem: Problem, kernel: _Kernel = _Kernel.TUKEY) -> Solution:
    solver = _Solver(problem, kernel)
    solver.iterate(_MOST_STEPS if kernel is _Kernel.TUKEY else _MOST_ROUGH_STEPS)
    poses = solver.poses
    return Solution(poses[:-2], poses[EARTH, :3, 2], solver.earth.datum(poses), solver.sigmas)


def _across_gaps(edge: Edge) -> Edge:
    """Multipath that begins or ends in a pause is more common than a mistaken place after one."""
    if edge.drift.gap_m <= _LEAST_GAP_M:
        return edge
    covariance = edge.drift.without_gaps().covariance(LEVER_M)
    return edge._replace(information=np.linalg.inv(covariance).astype(float))


class _Solver:
    """Its last two nodes are the map's frame and the earth."""

    def __init__(self, problem: Problem, kernel: _Kernel) -> None:
        self._kernel = kernel
        self.poses = np.concatenate([problem.poses, [np.eye(4), np.eye(4)]])
        self.earth = EarthFactors(self.poses, problem.ups, problem.fixes, problem.datum)
        self.poses[EARTH], self.sigmas = self.earth.pose, problem.odometry_sigmas
        self._has_earth = bool(problem.ups) or len(self.earth.fixes) > 0
        self._is_free = np.repeat([*problem.is_free, False, self._has_earth], 6)
        edges, self._is_robust = problem.edges, problem.is_robust
        self._ends = np.array([edge[:2] for edge in edges])
        self._measured = np.array([edge.earlier_from_later for edge in edges])
        self._roots = np.linalg.cholesky([edge.information for edge in edges]).transpose(0, 2, 1)
        self._is_odometry = np.array([not edge.is_closure for edge in edges])

    def iterate(self, most_steps: int) -> None:
        for count in range(most_steps if self._is_free.any() else 0):
            parts = [self._edge_rows()]
            redundancy = 3.0 * np.count_nonzero(~self._is_odometry)
            if self._has_earth:
                parts.append(self.earth.gravity_rows(self.poses))
            if len(self.earth.fixes):
                rows, shares = self._fix_rows()
                parts.append(rows)
                redundancy += 3 * shares
            if count and self._kernel is _Kernel.TUKEY:
                self._rate_odometry(parts[0].residuals[self._is_odometry], redundancy)
            step = self._step(parts)
            self.poses[:, :3, 3] += step[:, :3]
            turns = Rotation.from_rotvec(step[:, 3:]).as_matrix()
            self.poses[:, :3, :3] = turns @ self.poses[:, :3, :3]
            if _displacements_m(step).max() < _SETTLED_M:
                break

    def _edge_rows(self) -> Rows:
        earlier, later = self.poses[self._ends[:, 0]], self.poses[self._ends[:, 1]]
        expected = earlier @ self._measured
        into_expected = expected[:, :3, :3].transpose(0, 2, 1)
        shifts = np.einsum("nij,nj->ni", into_expected, later[:, :3, 3] - expected[:, :3, 3])
        turns = Rotation.from_matrix(into_expected @ later[:, :3, :3]).as_rotvec()
        residuals = np.hstack([shifts, turns])

        blocks = np.zeros((len(residuals), 2, 6, 6))
        blocks[:, 1, :3, :3] = blocks[:, 1, 3:, 3:] = into_expected
        blocks[:, 0] = -blocks[:, 1]
        blocks[:, 0, :3, 3:] = into_expected @ cross_matrices(later[:, :3, 3] - earlier[:, :3, 3])
        # Geman-McClure
        roots = 1 / (1 + self._is_robust * (_displacements_m(residuals) / KERNEL_M) ** 2)
        roots[self._is_odometry] /= self.sigmas
        whitened = np.einsum("nij,nj->ni", self._roots, residuals)
        return Rows(whitened, self._roots[:, None] @ blocks, self._ends).weighted(roots)

    def _fix_rows(self) -> tuple[Rows, float]:
        """With the number of measurements that they are worth."""
        rows, fixes = self.earth.fix_rows(self.poses), self.earth.fixes
        sigmas, shares = lengths(rows.residuals), fixes["share"]
        plainness = np.minimum(np.sqrt(fixes["covariance"][:, 0, 0]) / _PLAIN_SIGMA_M, 1)
        if self._kernel is _Kernel.PLAIN_HUBER:
            # A plain receiver's errors also last longer, hence the further half power.
            roots = plainness**1.5 / np.sqrt(np.maximum(plainness * sigmas / _HUBER_SIGMAS, 1))
        elif self._kernel is _Kernel.NEAR_HUBER:
            roots = (plainness * sigmas < OUTLIER_SIGMAS) / np.sqrt(
                np.maximum(sigmas / _HUBER_SIGMAS, 1)
            )
        else:
            roots = (1 - (sigmas / OUTLIER_SIGMAS) ** 2).clip(min=0)
        return rows.weighted(roots * np.sqrt(shares)), float(shares.sum())

    def _rate_odometry(self, whitened: Array, redundancy: float) -> None:
        """Variance component estimation: else a poor odometry would hold out against the rest."""
        redundancy = max(min(redundancy, 3 * len(whitened)), 3)
        self.sigmas = max(self.sigmas * math.sqrt(np.sum(whitened**2) / redundancy), 1.0)

    def _step(self, parts: Sequence[Rows]) -> Array:
        count = len(self.poses)
        jacobian = sparse.vstack([_matrix(rows, count) for rows in parts], "csc")[:, self._is_free]
        gradient = jacobian.T @ np.concatenate([rows.residuals.ravel() for rows in parts])
        hessian = jacobian.T @ jacobian + 1e-9 * sparse.identity(len(gradient))
        factors = splu(hessian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        step = np.zeros((count, 6))
        step.ravel()[self._is_free] = -factors.solve(gradient)
        return step


def _displacements_m(motions: Array) -> Array:
    return np.asarray(lengths(motions[:, :3]) + LEVER_M * lengths(motions[:, 3:]))


def _matrix(rows: Rows, node_count: int) -> sparse.coo_matrix:
    count, _, height, _ = shape = rows.blocks.shape
    down = np.arange(count * height).reshape(count, 1, height, 1)
    across = 6 * (rows.nodes % node_count)[:, :, None, None] + np.arange(6)
    places = tuple(np.broadcast_to(index, shape).ravel() for index in (down, across))
    return sparse.coo_matrix((rows.blocks.ravel(), places), (count * height, 6 * node_count))

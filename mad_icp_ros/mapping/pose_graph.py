"""The poses of the keyframes, tied by odometry, loop closures and gravity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from ..common.rigid import Array, invert
from .drift import Drift, Leeway
from .geometry import Z_AXIS, displacement_m, flattened, lengths, levelling


@dataclass(frozen=True)
class GraphOptions:
    kernel_m: float = 0.3  # a closure that is off by much more than this is ignored
    lever_m: float = 10.0  # at which a turn is compared with a shift
    up_sigma_rad: float = math.radians(0.3)
    settled_m: float = 0.002
    most_steps: int = 15
    # Small errors wait until the graph has grown by this share, which keeps the total work linear.
    growth_share: float = 0.05
    urgent_m: float = 0.15


_OPTIONS = GraphOptions()


class Edge(NamedTuple):
    earlier: int
    later: int
    earlier_from_later: Array
    information: Array  # 6 x 6, in the later node's frame
    drift: Drift  # likewise
    is_closure: bool


class Routes:
    """The tightest chains of edges from one node to all the others."""

    def __init__(self, graph: "PoseGraph", start: int) -> None:
        self._graph, self._start = graph, start
        self.looseness_m, self._before = dijkstra(
            graph.looseness(), directed=False, indices=start, return_predecessors=True
        )

    def leeway_from(self, node: int) -> Leeway:
        poses, drift, climb_m, chain = self._graph.poses, Drift(), 0.0, [node]
        while (last := chain[-1]) != self._start:
            chain.append(following := int(self._before[last]))
            edge = self._graph.tightest[min(last, following), max(last, following)]
            drift += edge.drift.turned(poses[edge.later, :3, :3])
            climb_m += edge.earlier_from_later[2, 3] * (1 if last == edge.earlier else -1)
        start = poses[self._start]
        reach_m = float(lengths(poses[chain, :3, 3] - start[:3, 3]).max())
        return Leeway(invert(poses[node]) @ start, drift.turned(start[:3, :3].T), reach_m, climb_m)


class PoseGraph:
    """Node 0 is the map's origin. It stays there, and tilts only to gravity."""

    def __init__(self) -> None:
        self.poses: Array = np.eye(4)[None]  # replaced, and never changed in place
        self.tightest: dict[tuple[int, int], Edge] = {}  # between each two nodes
        self._edges: dict[tuple[int, int, bool], Edge] = {}
        self._ups: dict[int, Array] = {}
        self._looseness_m: dict[tuple[int, int], float] = {}
        self._solved_nodes = 1
        self._is_strained = False
        self._odometry_sigmas = 1.0  # how much worse than usual the closures show it to be

    def extend(self, last_from_new: Array, drift: Drift, scale_m: float) -> int:
        """Add a node by odometry. `drift` is in its frame."""
        node, information = len(self.poses), np.linalg.inv(drift.covariance(scale_m)).astype(float)
        self.poses = np.concatenate([self.poses, [self.poses[-1] @ last_from_new]])
        self._add(Edge(node - 1, node, last_from_new, information, drift, is_closure=False))
        return node

    def level(self, up_in_map: Array) -> None:
        """Turn the whole graph upright."""
        self.poses = _from_origin(levelling(up_in_map) @ self.poses)

    def hold_upright(self, node: int, up: Array) -> None:
        """`up` is against gravity, in the node's frame."""
        self._ups[node] = up
        off_rad = math.hypot(*(self.poses[node, :3, :3] @ up - Z_AXIS))
        self._relax(off_rad > 3 * _OPTIONS.up_sigma_rad)

    def close(self, closures: Sequence[Edge], *, is_confirmed: bool = False) -> None:
        """Add closures that agree with each other.

        Confirmed ones may bend the graph by any amount. Others are heard only if they nearly fit.
        """
        for closure in closures:
            self._add(closure)
        if is_confirmed:
            self._solve(trusted=closures)
        self._relax(max(map(self.error_m, closures)) > _OPTIONS.urgent_m)

    def withdraw(self, closures: Sequence[Edge]) -> None:
        """Take closures back, and with them all that they have bent."""
        gone = {(closure.earlier, closure.later, True) for closure in closures}
        kept = [edge for key, edge in self._edges.items() if key not in gone]
        self._edges, self.tightest, self._looseness_m = {}, {}, {}
        for edge in kept:
            self._add(edge)
        self._solve()

    def settle(self) -> None:
        """Do the work that was put off."""
        if self._is_strained:
            self._solve()

    def error_m(self, edge: Edge) -> float:
        estimated = invert(self.poses[edge.earlier]) @ self.poses[edge.later]
        return displacement_m(invert(edge.earlier_from_later) @ estimated, _OPTIONS.lever_m)

    def closures(self) -> list[Edge]:
        """Those that the graph follows."""
        closures = (edge for edge in self._edges.values() if edge.is_closure)
        return [edge for edge in closures if self.error_m(edge) < 2 * _OPTIONS.kernel_m]

    def looseness(self) -> sparse.csr_matrix:
        ends, values = np.array(list(self._looseness_m)).T, list(self._looseness_m.values())
        return sparse.csr_matrix((values, tuple(ends)), shape=(len(self.poses),) * 2)

    def _add(self, edge: Edge) -> None:
        ends, looseness_m = (edge.earlier, edge.later), edge.drift.looseness_m + 1e-6
        self._edges[edge.earlier, edge.later, edge.is_closure] = edge
        if looseness_m < self._looseness_m.get(ends, math.inf):  # a closure may bridge a loss
            self.tightest[ends], self._looseness_m[ends] = edge, looseness_m

    def _relax(self, is_urgent: bool) -> None:
        self._is_strained = True
        if is_urgent or len(self.poses) > (1 + _OPTIONS.growth_share) * self._solved_nodes:
            self._solve()

    def _solve(self, trusted: Sequence[Edge] = ()) -> None:
        """Gauss-Newton. A step shifts and turns each node along and about the map's axes."""
        edges, exempt = list(self._edges.values()), {edge[:2] for edge in trusted}
        ends = np.array([edge[:2] for edge in edges])
        measured = np.array([edge.earlier_from_later for edge in edges])
        roots = np.linalg.cholesky([edge.information for edge in edges]).transpose(0, 2, 1)
        is_closure = np.array([edge.is_closure for edge in edges])
        is_robust = is_closure & [edge[:2] not in exempt for edge in edges]
        is_free = np.ones(6 * len(self.poses), bool)
        is_free[:6] = [False, False, False, bool(self._ups), bool(self._ups), False]

        poses = self.poses.copy()
        for count in range(_OPTIONS.most_steps):
            residuals, blocks = _linearized(poses, ends, measured)
            # Geman-McClure
            weights = 1 / (1 + is_robust * (_displacements_m(residuals) / _OPTIONS.kernel_m) ** 2)
            weights[~is_closure] /= self._odometry_sigmas
            weighted = roots * weights[:, None, None]
            whitened = np.einsum("nij,nj->ni", weighted, residuals)
            if count:
                self._rate_odometry(whitened[~is_closure], is_closure.sum())
            parts = [(_block_rows(weighted[:, None] @ blocks, ends, len(poses)), whitened.ravel())]
            if self._ups:
                parts.append(_gravity_rows(poses, self._ups))
            jacobian = sparse.vstack([part[0] for part in parts], "csc")[:, is_free]
            gradient = jacobian.T @ np.concatenate([part[1] for part in parts])
            hessian = jacobian.T @ jacobian + 1e-9 * sparse.identity(len(gradient))
            step = np.zeros((len(poses), 6))
            factors = splu(hessian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
            step.ravel()[is_free] = -factors.solve(gradient)
            poses[:, :3, 3] += step[:, :3]
            poses[:, :3, :3] = Rotation.from_rotvec(step[:, 3:]).as_matrix() @ poses[:, :3, :3]
            if _displacements_m(step).max() < _OPTIONS.settled_m:
                break
        self.poses = _from_origin(poses)
        self._solved_nodes, self._is_strained = len(poses), bool(trusted)

    def _rate_odometry(self, whitened: Array, closures: int) -> None:
        """Variance component estimation: else a poor odometry would hold out against closures."""
        redundancy = 3 * max(min(closures, len(whitened)), 1)
        sigmas = self._odometry_sigmas * math.sqrt(np.sum(whitened**2) / redundancy)
        self._odometry_sigmas = max(sigmas, 1.0)


def _from_origin(poses: Array) -> Array:
    return np.asarray(invert(flattened(poses[0])) @ poses)


def _displacements_m(motions: Array) -> Array:
    return np.asarray(lengths(motions[:, :3]) + _OPTIONS.lever_m * lengths(motions[:, 3:]))


def _linearized(poses: Array, ends: NDArray[np.intp], measured: Array) -> tuple[Array, Array]:
    """Each edge's residual, and its derivatives by the steps of both ends."""
    earlier, later = poses[ends[:, 0]], poses[ends[:, 1]]
    expected = earlier @ measured
    into_expected = expected[:, :3, :3].transpose(0, 2, 1)
    shifts = np.einsum("nij,nj->ni", into_expected, later[:, :3, 3] - expected[:, :3, 3])
    turns = Rotation.from_matrix(into_expected @ later[:, :3, :3]).as_rotvec()
    residuals = np.hstack([shifts, turns])

    blocks = np.zeros((len(ends), 2, 6, 6))
    blocks[:, 1, :3, :3] = blocks[:, 1, 3:, 3:] = into_expected
    blocks[:, 0] = -blocks[:, 1]
    blocks[:, 0, :3, 3:] = into_expected @ _cross_matrices(later[:, :3, 3] - earlier[:, :3, 3])
    return residuals, blocks


def _gravity_rows(poses: Array, ups: dict[int, Array]) -> tuple[sparse.coo_matrix, Array]:
    nodes = np.array(list(ups))
    in_map = np.einsum("nij,nj->ni", poses[nodes, :3, :3], list(ups.values()))
    blocks = np.zeros((len(nodes), 1, 3, 6))
    blocks[:, 0, :, 3:] = -_cross_matrices(in_map) / _OPTIONS.up_sigma_rad
    residuals = (in_map - Z_AXIS).ravel() / _OPTIONS.up_sigma_rad
    return _block_rows(blocks, nodes[:, None], len(poses)), residuals


def _cross_matrices(vectors: Array) -> Array:
    return np.asarray(np.cross(np.eye(3), vectors[:, None]))


def _block_rows(blocks: Array, nodes: NDArray[np.intp], node_count: int) -> sparse.coo_matrix:
    """`blocks[i, k]` goes in the rows of measurement i and the columns of node `nodes[i, k]`."""
    count, _, height, _ = blocks.shape
    rows = np.arange(count * height).reshape(count, 1, height, 1)
    columns = 6 * nodes[:, :, None, None] + np.arange(6)
    places = tuple(np.broadcast_to(index, blocks.shape).ravel() for index in (rows, columns))
    return sparse.coo_matrix((blocks.ravel(), places), shape=(count * height, 6 * node_count))

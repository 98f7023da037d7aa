"""The poses of the keyframes, tied by odometry, closures, gravity and fixes."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...common.rigid import Array, invert
from ..geometry import displacement_m, flattened, lengths, levelling
from ..globe.datum import Datum
from .drift import Drift, DriftBound
from .earth import UP_SIGMA_RAD
from .factors import LEVER_M, MAP_FRAME, NO_FIXES, Edge, Kind, Table, is_followed
from .solver import Problem, solve


@dataclass(frozen=True)
class GraphOptions:
    # Small errors wait until the graph has grown by this share, which keeps the total work linear.
    growth_share: float = 0.05
    urgent_m: float = 0.15
    urgent_anchor_m: float = 0.03  # as goals and docks are in the earlier map's frame


_OPTIONS = GraphOptions()


class Routes:
    """The tightest chains of edges from one node to all the others."""

    def __init__(self, graph: "PoseGraph", start: int) -> None:
        self._graph, self._start = graph, start
        self.effective_length_m, self._before = dijkstra(
            graph.effective_lengths(), directed=False, indices=start, return_predecessors=True
        )

    def bound_from(self, node: int) -> DriftBound:
        poses, drift, climb_m, chain = self._graph.poses, Drift(), 0.0, [node]
        while (last := chain[-1]) != self._start:
            chain.append(following := int(self._before[last]))
            edge = self._graph.tightest[min(last, following), max(last, following)]
            drift += edge.drift.turned(poses[edge.later, :3, :3])
            climb_m += edge.earlier_from_later[2, 3] * (1 if last == edge.earlier else -1)
        start = poses[self._start]
        reach_m = float(lengths(poses[chain, :3, 3] - start[:3, 3]).max())
        return DriftBound(
            invert(poses[node]) @ start, drift.turned(start[:3, :3].T), reach_m, climb_m
        )


class PoseGraph:
    """Its frame is that of the `held` nodes, or of the map to which it is anchored.

    With neither, node 0 stays where it is. In a graph that `levels`, it then tilts to gravity.
    """

    def __init__(
        self, poses: Array | None = None, edges: Iterable[Edge] = (), *, levels: bool = True
    ) -> None:
        self.poses = np.eye(4)[None] if poses is None else poses  # never changed in place
        self.held: Collection[int] = ()
        self.ups: dict[int, Array] = {}  # against gravity, in each node's frame
        self.fixes: list[Table] = []
        self.datum: Datum | None = None
        self.odometry_sigmas = 1.0
        self._levels = levels
        self._anchors: Mapping[int, Edge] = {}
        self._anchored_fixes = NO_FIXES
        self._trusted: set[tuple[int, int]] = set()  # in the next solve
        self._solved_nodes, self._is_strained = len(self.poses), False
        self._up: Array | None = None  # in the map
        self._set_edges(edges)

    @property
    def edges(self) -> list[Edge]:
        return list(self._edges.values())

    def extend(self, edge: Edge) -> None:
        """Add a node by the odometry's edge to it."""
        self.poses = np.concatenate([self.poses, [self.poses[-1] @ edge.earlier_from_later]])
        self._add(edge)

    def level(self, up_in_map: Array) -> None:
        """Turn the whole graph upright, unless another map gives its frame."""
        self._up = up_in_map
        self.turn_upright(up_in_map)

    def turn_upright(self, up_in_map: Array) -> None:
        """The same by a direction that is no measurement of gravity."""
        if self._levels and not self._anchors:
            turn = levelling(up_in_map)
            self._move(invert(flattened(turn @ self.poses[0])) @ turn)

    def hold_upright(self, node: int, up: Array) -> None:
        self.ups[node] = up
        off_rad = 0.0 if self._up is None else math.dist(self.poses[node, :3, :3] @ up, self._up)
        self._relax(off_rad > 3 * UP_SIGMA_RAD)

    def locate(self, fixes: Table) -> None:
        if len(fixes):
            self.fixes.append(fixes)
            self._relax(is_urgent=False)

    def close(self, closures: Sequence[Edge], *, is_confirmed: bool = False) -> None:
        """Add closures that agree with each other.

        Confirmed ones may bend the graph by any amount. Others are heard only if they nearly fit.
        """
        for closure in closures:
            self._add(closure)
        if is_confirmed:
            self._trusted.update(closure[:2] for closure in closures)
            self.solve()
        self._relax(max(map(self.error_m, closures)) > _OPTIONS.urgent_m)

    def withdraw(self, closures: Sequence[Edge]) -> None:
        """Take closures back, and with them all that they have bent."""
        gone = {(closure.earlier, closure.later, True) for closure in closures}
        self._set_edges([edge for key, edge in self._edges.items() if key not in gone])
        self.solve()

    def anchor(self, anchors: Mapping[int, Edge], fixes: Table = NO_FIXES) -> None:
        """Tie nodes to another map, in place of the ties so far. `fixes` are that map's own."""
        new = [edge for node, edge in anchors.items() if self._anchors.get(node) is not edge]
        kept = len(anchors) - len(new)
        is_withdrawn = kept < len(self._anchors)
        if new and not kept:
            self._move(new[-1].earlier_from_later @ invert(self.poses[new[-1].later]))
        elif is_withdrawn and not anchors:
            self._move(invert(self.poses[0]))
        self._anchors, self._anchored_fixes = dict(anchors), fixes if anchors else NO_FIXES
        self._trusted.update(edge[:2] for edge in new)
        if new or is_withdrawn:
            off_m = max(map(self.error_m, new), default=0.0)
            self._relax(is_withdrawn or off_m > _OPTIONS.urgent_anchor_m)

    def settle(self) -> None:
        """Do the work that was put off."""
        while self._is_strained:
            self.solve()

    def solve(self) -> None:
        edges, is_free = [*self.edges, *self._anchors.values()], np.ones(len(self.poses), bool)
        is_free[list(self.held or ([] if self._anchors else [0]))] = False
        is_robust = np.array([edge.is_closure and edge[:2] not in self._trusted for edge in edges])
        fixes = np.concatenate([self._anchored_fixes, *self.fixes])
        known = self.ups, fixes, self.datum, self.odometry_sigmas
        self.poses, up, self.datum, self.odometry_sigmas = solve(
            Problem(self.poses, is_free, edges, is_robust, *known)
        )
        if self.ups:
            self.level(up)
        self._solved_nodes, self._is_strained = len(self.poses), bool(self._trusted)
        self._trusted = set()

    def error_m(self, edge: Edge) -> float:
        return displacement_m(self._residual(edge), LEVER_M)

    def closures(self) -> list[Edge]:
        """Those that the graph follows."""
        return [e for e in self._edges.values() if e.is_closure and is_followed(self._residual(e))]

    def effective_lengths(self) -> sparse.csr_matrix:
        ends = np.array(list(self._effective_length_m)).T
        values = list(self._effective_length_m.values())
        return sparse.csr_matrix((values, tuple(ends)), shape=(len(self.poses),) * 2)

    def _residual(self, edge: Edge) -> Array:
        earlier = np.eye(4) if edge.earlier == MAP_FRAME else self.poses[edge.earlier]
        return edge.residual(earlier, self.poses[edge.later])

    def _move(self, new_from_old: Array) -> None:
        self.poses = new_from_old @ self.poses
        self.datum = self.datum and self.datum.moved(new_from_old)
        self._up = None if self._up is None else new_from_old[:3, :3] @ self._up

    def _set_edges(self, edges: Iterable[Edge]) -> None:
        self.tightest: dict[tuple[int, int], Edge] = {}  # between each two nodes
        self._edges: dict[tuple[int, int, bool], Edge] = {}
        self._effective_length_m: dict[tuple[int, int], float] = {}
        for edge in edges:
            self._add(edge)

    def _add(self, edge: Edge) -> None:
        ends = min(edge[:2]), max(edge[:2])
        effective_length_m = edge.drift.effective_length_m + 1e-6
        self._edges[edge.earlier, edge.later, edge.is_closure] = edge
        # A closure may bridge a loss.
        if effective_length_m < self._effective_length_m.get(ends, math.inf):
            self.tightest[ends], self._effective_length_m[ends] = edge, effective_length_m

    def _relax(self, is_urgent: bool) -> None:
        self._is_strained = True
        if is_urgent or len(self.poses) > (1 + _OPTIONS.growth_share) * self._solved_nodes:
            self.solve()


def odometry_edge(later: int, last_from_later: Array, drift: Drift, scale_m: float) -> Edge:
    information = np.linalg.inv(drift.covariance(scale_m)).astype(float)
    return Edge(later - 1, later, last_from_later, information, drift, Kind.ODOMETRY)

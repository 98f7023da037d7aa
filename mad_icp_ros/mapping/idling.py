"""What a mapper on a robot forgets, so that its memory follows the map and not the time."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .graph.factors import Edge
from .graph.pose_graph import PoseGraph, Routes, odometry_edge
from .visit import Visit

IDLE_SCANS = 6000  # so many are kept after the map last grew: ten minutes at 10 Hz


class Counts(NamedTuple):
    nodes: int
    scans: int


class IdleWatch:
    """Finds the end of the route that has added nothing to the map, as the robot stood or drove."""

    def __init__(self) -> None:
        self._growth: object = None
        self._idle_scans = 0
        self._kept = Counts(0, 0)

    def forgettable_from(self, growth: object, counts: Counts) -> Counts | None:
        """Call it for each scan. `growth` is anything that changes whenever the map grows."""
        self._idle_scans = self._idle_scans + 1 if growth == self._growth else 0
        self._growth = growth
        rounds, rest = divmod(self._idle_scans, IDLE_SCANS)
        if rest or rounds == 0:
            return None
        if rounds == 1:
            self._kept = counts
            return None
        return self._kept


def without_nodes(visit: Visit, graph: PoseGraph, gone: range, scale_m: float) -> Visit:
    """They have no keyframes, nor has any later one. One edge sums up what tied their ends."""

    def renumbered(node: int) -> int:
        return node - len(gone) if node >= gone.stop else node

    def moved(edge: Edge) -> Edge:
        earlier = edge.earlier if edge.earlier_visit else renumbered(edge.earlier)
        return edge._replace(earlier=earlier, later=renumbered(edge.later))

    edges = [
        moved(edge)
        for edge in visit.edges
        if edge.later not in gone and (edge.earlier_visit or edge.earlier not in gone)
    ]
    bound = Routes(graph, gone.stop).bound_from(gone.start - 1)
    fixes = visit.fixes[(visit.fixes["node"] < gone.start) | (visit.fixes["node"] >= gone.stop)]
    fixes["node"][fixes["node"] >= gone.stop] -= len(gone)
    return dataclasses.replace(
        visit,
        nodes=np.delete(visit.nodes, gone),
        edges=[*edges, odometry_edge(gone.start, bound.predicted, bound.drift, scale_m)],
        fixes=fixes,
    )

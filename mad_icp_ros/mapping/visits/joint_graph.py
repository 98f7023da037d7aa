"""The graphs of several visits as one."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..contents import Contents
from ..globe.datum import Datum
from ..graph.factors import Edge
from ..graph.pose_graph import PoseGraph
from ..visit import Visit


class JointGraph:
    """Its nodes are those of the visits in turn. Ties to other visits are in `outward_ties`."""

    def __init__(self, visits: Sequence[Visit], datum: Datum | None) -> None:
        self._visits = visits
        self._starts = [0, *itertools.accumulate(len(visit.nodes) for visit in visits)]
        self.first_node = {visit.id: self._starts[i] for i, visit in enumerate(visits)}
        self.outward_ties: list[Edge] = []
        poses = np.concatenate([visit.nodes["pose"] for visit in visits])
        edges = [edge for visit in visits for edge in self._edges_of(visit)]
        self.graph = PoseGraph(poses, edges, levels=False)
        self.graph.datum = datum
        for visit in visits:
            first, ups, fixes = self.first_node[visit.id], visit.nodes["up"], visit.fixes.copy()
            known = np.flatnonzero(ups.any(axis=1)).tolist()
            self.graph.ups |= {first + node: ups[node] for node in known}
            fixes["node"] += first
            self.graph.fixes.append(fixes)

    def nodes_of(self, visit: Visit) -> range:
        return range(first := self.first_node[visit.id], first + len(visit.nodes))

    def visits(self, ties: Sequence[Edge] = ()) -> tuple[Visit, ...]:
        """With the graph's poses. `ties` take the place of the outward ones of their nodes."""
        found = []
        for visit in self._visits:
            nodes, own = visit.nodes.copy(), self.nodes_of(visit)
            nodes["pose"] = self.graph.poses[own]
            new = {t.later - own[0]: t for t in ties if t.later in own}
            old = [e for e in visit.edges if not (self._is_outward(e) and e.later in new)]
            edges = [*old, *(tie._replace(later=node) for node, tie in new.items())]
            found.append(dataclasses.replace(visit, nodes=nodes, edges=edges))
        return tuple(found)

    def _is_outward(self, edge: Edge) -> bool:
        return bool(edge.earlier_visit) and edge.earlier_visit not in self.first_node

    def _edges_of(self, visit: Visit) -> list[Edge]:
        edges = []
        for edge in (each for each in visit.edges if not each.is_dropped):
            edge = edge._replace(later=self.first_node[visit.id] + edge.later)
            if self._is_outward(edge):
                self.outward_ties.append(edge)
                continue
            information = edge.information / (1 if edge.is_closure else visit.odometry_sigmas**2)
            earlier = self.first_node[edge.earlier_visit or visit.id] + edge.earlier
            edges.append(edge._replace(earlier=earlier, information=information))
        return edges


def solved(contents: Contents, free: Collection[str]) -> Contents:
    """With the best poses for the visits of these ids, and the best datum."""
    joint = JointGraph(contents.visits, contents.datum)
    held = (visit for visit in contents.visits if visit.id not in free)
    joint.graph.held = [node for visit in held for node in joint.nodes_of(visit)]
    joint.graph.solve()
    return dataclasses.replace(contents, visits=joint.visits(), datum=joint.graph.datum)


def joined_groups(visits: Sequence[Visit]) -> list[tuple[Visit, ...]]:
    """Those that ties join among themselves, in the order of their first visits."""
    index = {visit.id: number for number, visit in enumerate(visits)}
    is_tied = sparse.lil_matrix((len(visits), len(visits)), dtype=bool)
    for visit in visits:
        for other in {tie.earlier_visit for tie in visit.ties} & index.keys():
            is_tied[index[visit.id], index[other]] = True
    labels = connected_components(is_tied.tocsr(), directed=False)[1].tolist()
    return [
        tuple(visit for visit, own in zip(visits, labels, strict=True) if own == label)
        for label in dict.fromkeys(labels)
    ]

"""All that a map holds: the problem, from which its poses and points follow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ._mapping import first_in_each_voxel
from .geometry import Points, moved
from .globe.datum import Datum
from .graph.factors import Edge, Kind, is_followed
from .keyframe import PlacedKeyframe
from .visit import Visit

SHOWN_M = 0.1  # the spacing of the points that show changes

Progress = Callable[[Sequence[Any], str], Iterable[Any]]
"""Passes on the items of a long job, which has a name."""


def quietly(items: Sequence[Any], _: str) -> Iterable[Any]:
    return items


class Changes(NamedTuple):
    """What an update has found, as points in the map."""

    gone: Points
    new: Points


class Closure(NamedTuple):
    edge: Edge
    earlier: Visit
    later: Visit

    @property
    def id(self) -> str:
        return f"{self.earlier.id}.{self.edge.earlier}-{self.later.id}.{self.edge.later}"

    @property
    def stamps_ns(self) -> tuple[int, int]:
        earlier, later = self._of_both("stamp_ns")
        return int(earlier), int(later)

    @property
    def poses(self) -> tuple[Array, Array]:
        return self._of_both("pose")

    @property
    def residual(self) -> Array:
        return self.edge.residual(*self.poses)

    @property
    def is_followed(self) -> bool:
        return not self.edge.is_dropped and is_followed(self.residual)

    def _of_both(self, column: str) -> tuple[Any, Any]:
        edge = self.edge
        return self.earlier.nodes[column][edge.earlier], self.later.nodes[column][edge.later]


@dataclass(frozen=True, eq=False)
class Contents:
    """Visits that closures have joined, in the frame of the first."""

    visits: tuple[Visit, ...] = ()
    datum: Datum | None = None
    apart: tuple["Contents", ...] = ()  # what has not met them, each in a frame of its own
    changes: Changes | None = None  # by the update that has just been made; they are not saved

    @property
    def id(self) -> str:
        """It is the same in every edition of a map."""
        return self.visits[0].id if self.visits else ""

    @property
    def all_visits(self) -> list[Visit]:
        return [visit for part in (self, *self.apart) for visit in part.visits]

    @cached_property
    def keyframes(self) -> list[PlacedKeyframe]:
        return [
            PlacedKeyframe(keyframe, visit.nodes["pose"][node])
            for visit in self.visits
            for node, keyframe in visit.keyframes.items()
        ]

    @property
    def keyframe_nodes(self) -> list[tuple[Visit, int]]:
        """Whose each of the `keyframes` is."""
        return [(visit, node) for visit in self.visits for node in visit.keyframes]

    @property
    def stamps_ns(self) -> NDArray[np.int64]:
        return self._trajectory[0]

    @property
    def poses(self) -> Array:
        """Of the base in the map, one for each stamp."""
        return self._trajectory[1]

    @cached_property
    def closures(self) -> list[Closure]:
        """The loops, and the ties between visits, that the map follows."""
        closures = self.all_closures()
        return [each for each in closures if each.edge.kind is Kind.CLOSURE and each.is_followed]

    def movable_points(self) -> Points:
        """Where things have come or gone between visits."""
        parts = (moved(pose, each.points[each.changes > 0]) for each, pose in self.keyframes)
        points = np.concatenate([np.empty((0, 3), np.float32), *parts])
        return points.take(first_in_each_voxel(points, SHOWN_M), axis=0)

    def all_closures(self) -> Iterator[Closure]:
        by_id = {visit.id: visit for visit in self.visits}
        for visit in self.visits:
            for edge in visit.edges:
                if edge.is_closure and (earlier := by_id.get(edge.earlier_visit or visit.id)):
                    yield Closure(edge, earlier, visit)

    @cached_property
    def _trajectory(self) -> tuple[NDArray[np.int64], Array]:
        """In the order of time. A lone visit keeps its own, also where its clock was set back."""
        scans = [visit.scans["stamp_ns"] for visit in self.visits]
        stamps_ns = np.concatenate([np.empty(0, np.int64), *scans])
        poses = np.concatenate([np.empty((0, 4, 4)), *(visit.poses for visit in self.visits)])
        order = np.argsort(stamps_ns, kind="stable") if len(scans) > 1 else slice(None)
        return stamps_ns[order], poses[order]

"""Joins maps, and finishes one that a visit has extended."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..contents import Contents, Progress, quietly
from ..keyframe import Keyframe
from ..matching.place import Place
from ..matching.window import Window
from ..visit import Visit
from .earlier_map import EarlierMap
from .joiner import Hint, Joiner
from .joint_graph import JointGraph, joined_groups, solved
from .update import updated

_PLACES_IN_MEMORY = 16


def finished(contents: Contents, progress: Progress = quietly, *, free: bool = False) -> Contents:
    """After a visit. If that has added ground, what was apart may meet the map now."""
    if not (pending := {visit.id for visit in contents.visits if visit.is_pending}):
        return contents
    if free:
        contents = solved(contents, {visit.id for visit in contents.visits})
    contents = updated(contents, progress)
    if not any(visit.keyframes for visit in contents.visits if visit.id in pending):
        return contents
    return _with_parts(contents, [(part, None) for part in contents.apart], free, progress)


def merged(
    first: Contents,
    second: Contents,
    window: Window | None = None,
    progress: Progress = quietly,
    *,
    free: bool = False,
) -> Contents:
    """In the frame of the first. The `window` holds the second's origin there.

    The two may be editions of one map. The visits that they share are then taken once.
    """
    first, second = (finished(lasting(each), progress) for each in (first, second))
    apart = sorted([*first.apart, *second.apart], key=lambda part: -len(part.visits))
    parts = [(second, window), *((part, None) for part in apart)]
    return _with_parts(_with_newer_keyframes(first, second), parts, free, progress)


def lasting(contents: Contents) -> Contents:
    """As it is saved."""
    visits = tuple(
        dataclasses.replace(visit, keyframes={n: k.lasting() for n, k in visit.keyframes.items()})
        for visit in contents.visits
    )
    return Contents(visits, contents.datum, tuple(map(lasting, contents.apart)))


def _with_parts(
    contents: Contents,
    parts: Sequence[tuple[Contents, Window | None]],
    free: bool,
    progress: Progress,
) -> Contents:
    contents = dataclasses.replace(contents, apart=())
    for part, window in parts:
        known = {visit.id for visit in contents.all_visits}
        for visits in joined_groups([visit for visit in part.visits if visit.id not in known]):
            given = window if visits[0] is part.visits[0] else None
            contents = _with_group(contents, Contents(visits, part.datum), given, free, progress)
    return contents


def _with_group(
    contents: Contents, group: Contents, window: Window | None, free: bool, progress: Progress
) -> Contents:
    earlier, joint = EarlierMap(contents), JointGraph(group.visits, group.datum)
    ids = {visit.id for visit in contents.visits}
    places = _Places({joint.nodes_of(v)[n]: v.keyframes[n] for v, n in group.keyframe_nodes})
    ties = [tie for tie in joint.outward_ties if tie.earlier_visit in ids]
    joiner = Joiner(earlier, joint.graph, places, ties)
    if window:
        joiner.suggest(Hint(window, 0, np.eye(4)))
    for node in progress(list(places), "matching"):
        joiner.add(node)
    if not joiner.is_proven:
        return dataclasses.replace(contents, apart=(*contents.apart, group))

    joint.graph.anchor(joiner.anchors, earlier.fixes)
    joint.graph.settle()
    visits = joint.visits([earlier.tie_of(anchor) for anchor in joiner.anchors.values()])
    is_later = _ended_ns(visits) >= max(visit.nodes["stamp_ns"][0] for visit in contents.visits)
    pending = (dataclasses.replace(visit, is_pending=True) for visit in visits)
    has_fixes = any(len(visit.fixes) for visit in visits)
    contents = dataclasses.replace(
        contents,
        visits=(*contents.visits, *pending),
        datum=joint.graph.datum if has_fixes else contents.datum,
    )
    if free:
        contents = solved(contents, {visit.id for visit in contents.visits})
    return updated(contents, progress, is_later=bool(is_later))


def _ended_ns(visits: Sequence[Visit]) -> int:
    return int(max(visit.nodes["stamp_ns"].max() for visit in visits))


def _with_newer_keyframes(first: Contents, second: Contents) -> Contents:
    """Of a keyframe that both have, the copy that later visits have changed more."""

    def newer(own: Keyframe, other: Keyframe | None) -> Keyframe:
        return max(own, other or own, key=lambda it: (np.count_nonzero(it.changes), len(it.points)))

    theirs = {visit.id: visit.keyframes for visit in second.visits}
    visits = []
    for visit in first.visits:
        others = theirs.get(visit.id, {})
        keyframes = {node: newer(own, others.get(node)) for node, own in visit.keyframes.items()}
        visits.append(dataclasses.replace(visit, keyframes=keyframes))
    return dataclasses.replace(first, visits=tuple(visits))


class _Places(Mapping[int, Place]):
    """They are made when they are asked for."""

    def __init__(self, keyframes: Mapping[int, Keyframe]) -> None:
        self._keyframes, self._place_of = keyframes, lru_cache(_PLACES_IN_MEMORY)(Place.of)

    def __getitem__(self, node: int) -> Place:
        return self._place_of(self._keyframes[node])

    def __contains__(self, node: object) -> bool:
        return node in self._keyframes

    def __iter__(self) -> Iterator[int]:
        return iter(self._keyframes)

    def __len__(self) -> int:
        return len(self._keyframes)

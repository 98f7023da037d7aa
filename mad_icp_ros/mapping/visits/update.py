"""Brings a map up to date with the visits that have just joined it.

The old keyframes stay, with all that has not changed, so the frame cannot creep from edition to
edition. A new keyframe stays only where it is new ground. Else it gives what is new in it to the
nearest old one, so the map grows with its area and not with time.
"""

import dataclasses
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...common.rigid import Array, invert
from .._mapping import first_in_each_voxel
from ..contents import SHOWN_M, Changes, Contents, Progress, quietly
from ..geometry import Points, lengths, moved
from ..keyframe import COLUMNS, LEAST_NOVELTY, SAME_SPOT, Keyframe, PlacedKeyframe
from ..matching.place import NEAR_SCALES
from .joint_graph import JointGraph
from .witnesses import Mask, Witnesses

_LONGEST_SURE_ROUTE = 10.0  # in scales from a tie: further on, a visit may have drifted
_SAME_ORIGIN = 0.05  # in scales
_MOST_ORIGINS = 128
_MOST_THREADS = 4
_MEMORY_SURFELS = 2.0  # the spacing of the points by which a thing that has gone is remembered


def updated(contents: Contents, progress: Progress = quietly, *, is_later: bool = True) -> Contents:
    """With no visit pending. If those that were are not the later ones, the map overrules them."""
    if not any(visit.is_pending for visit in contents.visits):
        return contents
    nodes, placed = contents.keyframe_nodes, contents.keyframes
    old = [index for index, (visit, _) in enumerate(nodes) if not visit.is_pending]
    new = _surely_placed(contents)
    before, now = Witnesses([placed[i] for i in old]), Witnesses([placed[i] for i in new])
    gone: list[Points] = []
    come: list[Points] = []
    kept = {index: keyframe for index, (keyframe, _) in enumerate(placed)}

    for index, is_changed in enumerate(
        _seen_through(now, before.placed, progress, "what has gone")
    ):
        if is_changed.any():
            (gone if is_later else come).append(_shown(own := before.placed[index], is_changed))
            keyframe = _changed(own.keyframe, is_changed, has_gone=is_later)
            before.placed[index] = own._replace(keyframe=keyframe)
    masks = _seen_through(before, now.placed, progress, "what is new")
    for index, is_changed in progress(list(zip(new, masks, strict=True)), "updating"):
        (come if is_later else gone).append(_shown(placed[index], is_changed))
        own = placed[index]._replace(keyframe=_changed(kept.pop(index), is_changed, not is_later))
        if not _hand_over(own, before):
            kept[index] = own.keyframe

    kept |= {index: keyframe for index, (keyframe, _) in zip(old, before.placed, strict=True)}
    keyframes: dict[str, dict[int, Keyframe]] = {visit.id: {} for visit in contents.visits}
    for index in sorted(kept):
        keyframes[nodes[index][0].id][nodes[index][1]] = kept[index]
    visits = tuple(
        dataclasses.replace(visit, keyframes=keyframes[visit.id], is_pending=False)
        for visit in contents.visits
    )
    changes = Changes(_thinned(gone), _thinned(come))
    return dataclasses.replace(contents, visits=visits, changes=changes)


def _seen_through(
    witnesses: Witnesses, placed: Sequence[PlacedKeyframe], progress: Progress, name: str
) -> list[Mask]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        jobs = [pool.submit(witnesses.seen_through, own) for own in placed]
        try:
            return [job.result() for job in progress(jobs, name)]
        finally:
            pool.shutdown(cancel_futures=True)


def _surely_placed(contents: Contents) -> list[int]:
    """Those keyframes of the pending visits that are near a tie with the others."""
    joint = JointGraph([visit for visit in contents.visits if visit.is_pending], None)
    followed = (each for each in contents.closures if not each.earlier.is_pending)
    tied = [joint.nodes_of(c.later)[c.edge.later] for c in followed if c.later.is_pending]
    if not tied:
        return []
    apart_m = dijkstra(joint.graph.effective_lengths(), directed=False, indices=tied, min_only=True)
    return [
        index
        for index, (visit, node) in enumerate(contents.keyframe_nodes)
        if visit.is_pending
        and apart_m[joint.nodes_of(visit)[node]]
        < _LONGEST_SURE_ROUTE * visit.keyframes[node].scale_m
    ]


def _changed(keyframe: Keyframe, is_changed: Mask, has_gone: bool) -> Keyframe:
    """Of what has gone, only a few points are kept."""
    changes = keyframe.changes + (is_changed & (keyframe.changes < 255))
    keyframe = dataclasses.replace(keyframe, changes=changes.astype(np.uint8))
    if has_gone:
        keyframe = keyframe.with_evidence(np.where(is_changed, -128, keyframe.evidence))
    is_kept = keyframe.evidence >= 0
    absent = np.flatnonzero(~is_kept & (keyframe.changes > 0))
    spacing_m = _MEMORY_SURFELS * keyframe.surfel_m
    is_kept[absent[first_in_each_voxel(keyframe.points[absent], spacing_m)]] = True
    return keyframe.only(is_kept)


def _hand_over(own: PlacedKeyframe, before: Witnesses) -> bool:
    """Give what is new in a keyframe to the nearest old one, unless it is new ground."""
    keyframe, apart_m = own.keyframe, before.distances_m(own.map_from_keyframe)
    if apart_m.min() > SAME_SPOT * keyframe.scale_m:
        return False
    is_unknown, is_changed = before.unknown(own), keyframe.changes > 0
    is_near = lengths(keyframe.points) < NEAR_SCALES * keyframe.scale_m
    if np.count_nonzero(is_unknown & is_near & ~is_changed) > LEAST_NOVELTY * is_near.sum():
        return False
    host = before.placed[index := int(apart_m.argmin())]
    # An earlier keyframe of the visit may have handed the same thing over.
    if len((part := keyframe.only(is_unknown | before.lack(own, is_changed))).points):
        host_from_own = invert(host.map_from_keyframe) @ own.map_from_keyframe
        before.placed[index] = host._replace(keyframe=_joined(host.keyframe, part, host_from_own))
    return True


def _joined(host: Keyframe, part: Keyframe, host_from_part: Array) -> Keyframe:
    # The floor is sought at one height under all origins of a keyframe.
    theirs = moved(host_from_part, part.origins)
    theirs[:, 2] += host.sensor_height_m - part.sensor_height_m
    origins, numbers = host.origins, np.zeros(len(theirs), np.uint8)
    for used in np.unique(part.origin_indices):
        is_new = lengths(origins - theirs[used]).min() > _SAME_ORIGIN * host.scale_m
        if is_new and len(origins) < _MOST_ORIGINS:
            origins = np.vstack([origins, theirs[used]])
        numbers[used] = lengths(origins - theirs[used]).argmin()
    part = dataclasses.replace(
        part, points=moved(host_from_part, part.points), origin_indices=numbers[part.origin_indices]
    )
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(host, name), getattr(part, name)]) for name in COLUMNS
    }
    return dataclasses.replace(host, origins=origins, stamps_ns=(), **columns)


def _shown(own: PlacedKeyframe, is_changed: Mask) -> Points:
    return _thinned([moved(own.map_from_keyframe, own.keyframe.points[is_changed])])


def _thinned(parts: list[Points]) -> Points:
    points = np.concatenate([np.empty((0, 3), np.float32), *parts])
    return points.take(first_in_each_voxel(points, SHOWN_M), axis=0)

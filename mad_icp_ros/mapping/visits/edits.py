"""A user's word on a map: closures to drop, times to leave out, and control points."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.rigid import Array, invert
from ..contents import Closure, Contents
from ..geometry import lengths
from ..globe.control_points import ControlPoint
from ..globe.fix_log import on_node
from ..graph.factors import FIX, Table
from ..route import scan_at
from ..visit import Visit
from .joint_graph import joined_groups, solved

Span = tuple[int, int]  # of stamps, with both ends


class Edits(NamedTuple):
    dropped_closures: Sequence[str] = ()
    left_out: Sequence[Span] = ()
    control_points: Sequence[ControlPoint] = ()


def edited(contents: Contents, edits: Edits, free: Collection[str] = ()) -> Contents:
    """Solved anew. The visits of the ids `free` may move, and so may those that lose a factor."""
    if not (any(edits) or free):
        return contents
    closures = {closure.id: closure for closure in contents.all_closures()}
    if unknown := [name for name in edits.dropped_closures if name not in closures]:
        raise InputError(f"the map has no closure {unknown[0]!r}: choose an id from closures.csv")
    dropped = [closures[name] for name in edits.dropped_closures]
    dropped += [
        c for c in closures.values() if _within(np.array(c.stamps_ns), edits.left_out).any()
    ]
    added = [_fix_of(point, contents, free) for point in edits.control_points]

    visits, moving = [], set(free)
    for old in contents.visits:
        visit = _without(old, [each for each in dropped if each.later is old], edits.left_out)
        has_lost = len(visit.fixes) < len(old.fixes) or any(each.later is old for each in dropped)
        if has_lost or any(tie.earlier_visit in moving for tie in visit.ties):
            moving.add(visit.id)
        visits.append(_with_fixes(visit, [fix for owner, fix in added if owner is old]))
    main, *others = joined_groups(visits)
    apart = (solved(Contents(group, contents.datum), moving) for group in others)
    contents = dataclasses.replace(contents, visits=main, apart=(*contents.apart, *apart))
    if not contents.keyframes:
        raise InputError("nothing of the map would be left: leave out less")
    contents = solved(contents, moving)
    if edits.control_points and not contents.datum:
        raise InputError("the control points do not show where north is: give two or more, apart")
    return contents


def without_scans(contents: Contents, visit_id: str, spans: Sequence[Span]) -> Contents:
    """For a visit that was mapped without the points of these times: their poses go too."""
    visits = tuple(
        dataclasses.replace(each, scans=each.scans[~_within(each.scans["stamp_ns"], spans)])
        if each.id == visit_id
        else each
        for each in contents.visits
    )
    apart = tuple(without_scans(part, visit_id, spans) for part in contents.apart)
    return dataclasses.replace(contents, visits=visits, apart=apart)


def spans_without_scans(stamps_ns: NDArray[np.int64], spans: Sequence[Span]) -> list[str]:
    """A warning for each span that leaves nothing out."""
    return [
        f"nothing is left out from {start_ns / 1e9:.3f} to {end_ns / 1e9:.3f} s, as the scans' "
        f"stamps are from {stamps_ns.min() / 1e9:.3f} to {stamps_ns.max() / 1e9:.3f} s"
        for start_ns, end_ns in spans
        if not _within(stamps_ns, [(start_ns, end_ns)]).any()
    ]


def _within(stamps_ns: NDArray[np.int64], spans: Sequence[Span]) -> NDArray[np.bool_]:
    is_within = np.zeros(len(stamps_ns), bool)
    for start_ns, end_ns in spans:
        is_within |= (start_ns <= stamps_ns) & (stamps_ns <= end_ns)
    return is_within


def _without(visit: Visit, dropped: Sequence[Closure], spans: Sequence[Span]) -> Visit:
    """The odometry's edges stay, as they hold the rest together."""
    is_out = _within(visit.scans["stamp_ns"], spans)
    # A keyframe goes if any scan that is nearest to its node does.
    effective_length_m = visit.nodes["looseness_m"][1:]
    borders_m = (effective_length_m[1:] + effective_length_m[:-1]) / 2
    gone = set((1 + np.searchsorted(borders_m, visit.scans["looseness_m"][is_out])).tolist())
    return dataclasses.replace(
        visit,
        scans=visit.scans[~is_out],
        edges=[
            edge._replace(is_dropped=True) if any(c.edge is edge for c in dropped) else edge
            for edge in visit.edges
        ],
        keyframes={node: each for node, each in visit.keyframes.items() if node not in gone},
        fixes=visit.fixes[~_within(visit.fixes["stamp_ns"], spans)],
        odom_from_given=None,
    )


def _with_fixes(visit: Visit, added: Sequence[Table]) -> Visit:
    """A control point that is given again counts once."""
    new, old = np.array(added, FIX), visit.fixes
    is_repeated = (old["geodetic"][:, None, :2] == new["geodetic"][:, :2]).all(axis=2).any(axis=1)
    return dataclasses.replace(visit, fixes=np.concatenate([old[~is_repeated], new]))


def _fix_of(point: ControlPoint, contents: Contents, free: Collection[str]) -> tuple[Visit, Table]:
    """With the visit that it belongs to. Of visits that overlap in time, a free one is meant."""
    position_m: Array
    if point.position_m is not None:
        apart_m = lengths(np.array([p[:3, 3] for _, p in contents.keyframes]) - point.position_m)
        visit, node = contents.keyframe_nodes[int(apart_m.argmin())]
        stamp_ns, effective_length_m, odom_pose, pose, _ = visit.nodes[node].tolist()
        position_m = (odom_pose @ invert(pose))[:3] @ np.append(point.position_m, 1)
    else:
        ranked = sorted(contents.visits, key=lambda each: each.id not in free)
        found = ((each, at) for each in ranked if (at := scan_at(each.scans, point.stamp_ns)))
        if not (first := next(found, None)):
            raise InputError(f"the map has no scans at the time of {point.name}: check its stamp")
        (visit, (odom_pose, effective_length_m)), stamp_ns = first, point.stamp_ns
        position_m = odom_pose[:3, 3]
    row = np.array((stamp_ns, 0, position_m, point.geodetic, point.covariance, 1.0), FIX)
    nodes = visit.nodes
    numbered = zip(range(len(nodes)), nodes["odom_pose"], nodes["looseness_m"], strict=True)
    return visit, on_node(row, effective_length_m, list(numbered))

"""Version 1 of the format holds a result: keyframes, a trajectory, and the stamps of closures.

It becomes one visit, whose edges say that this result is right.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from ..contents import Contents, Progress
from ..geometry import lengths
from ..graph.drift import Drift
from ..graph.factors import Edge, Kind
from ..graph.pose_graph import odometry_edge
from ..keyframe import PlacedKeyframe
from ..route import SCAN
from ..visit import NODE, Visit, new_id
from .keyframes import read_keyframe
from .tables import Fetch, pose_of, poses_of, read_table, require

_POSE = np.dtype([("stamp_ns", "<i8"), ("pose", "<f8", 7)])
_SCALE_M = 10.0
_SAME_PASS = 0.3  # in scales: the first pass that comes so near to the nearest one made a keyframe


def read_version_1(index: Any, fetch: Fetch, progress: Progress) -> Contents:
    keyframes = [
        PlacedKeyframe(read_keyframe(entry, 1, fetch), pose_of(entry["pose"]))
        for entry in progress(index["keyframes"], "loading")
    ]
    trajectory = read_table(index["trajectory"], _POSE, fetch)
    closures = [(int(earlier), int(later)) for earlier, later in index["closures"]]
    require(keyframes and len(trajectory), "it is empty")
    return from_result(keyframes, trajectory["stamp_ns"], poses_of(trajectory["pose"]), closures)


def id_of_version_1(index: Any, fetch: Fetch) -> str:
    """The id that it gets when it is read."""
    stamps_ns = read_table(index["trajectory"], _POSE, fetch)["stamp_ns"]
    require(index["keyframes"] and len(stamps_ns), "it is empty")
    return new_id((), int(stamps_ns[0]), read_keyframe(index["keyframes"][0], 1, fetch))


def from_result(
    keyframes: Sequence[PlacedKeyframe],
    stamps_ns: NDArray[np.int64],
    poses: Array,
    closures: Sequence[tuple[int, int]] = (),
) -> Contents:
    """Its nodes are the first pose, the keyframes, and the ends of the closures."""
    scans = np.empty(len(poses), SCAN)
    scans["stamp_ns"], scans["odom_pose"] = stamps_ns, poses
    scans["looseness_m"] = np.cumsum(
        lengths(np.diff(poses[:, :3, 3], axis=0, prepend=poses[:1, :3, 3]))
    )
    scan_at = {stamp_ns: scan for scan, stamp_ns in enumerate(stamps_ns.tolist())}
    ends_ns = list(dict.fromkeys(stamp_ns for closure in closures for stamp_ns in closure))

    # Each is the number of a scan, a stamp and a pose.
    spots = [(0, int(stamps_ns[0]), poses[0])]
    for keyframe, pose in keyframes:
        apart_m = lengths(poses[spots[-1][0] :, :3, 3] - pose[:3, 3])
        scan = spots[-1][0] + int(
            np.argmax(apart_m <= apart_m.min() + _SAME_PASS * keyframe.scale_m)
        )
        scan += int(np.argmax(np.append(np.diff(apart_m[scan - spots[-1][0] :]), 1) > 0))
        spots.append((scan, int(stamps_ns[scan]), pose))
    spots += [(scan_at.get(at_ns, 0), at_ns, poses[scan_at.get(at_ns, 0)]) for at_ns in ends_ns]
    order = sorted(range(len(spots)), key=lambda spot: spots[spot][0])
    node_of = np.argsort(order).tolist()
    rows = (spots[spot] for spot in order)
    nodes = np.array(
        [
            (at_ns, scans["looseness_m"][scan], pose, pose, np.zeros(3))
            for scan, at_ns, pose in rows
        ],
        NODE,
    )

    edges = [_edge(nodes, node - 1, node, Kind.ODOMETRY) for node in range(1, len(nodes))]
    end_at = dict(zip(ends_ns, node_of[1 + len(keyframes) :], strict=True))
    edges += [_edge(nodes, end_at[old], end_at[new], Kind.CLOSURE) for old, new in closures]
    by_node = {node_of[1 + number]: each.keyframe for number, each in enumerate(keyframes)}
    name = new_id((), int(stamps_ns[0]), keyframes[0].keyframe)
    return Contents((Visit(name, nodes, scans, edges, by_node),))


def _edge(nodes: NDArray[Any], earlier: int, later: int, kind: Kind) -> Edge:
    step = invert(nodes["pose"][earlier]) @ nodes["pose"][later]
    route_m = nodes["looseness_m"][later] - nodes["looseness_m"][earlier]
    length_m = max(float(np.linalg.norm(step[:3, 3])), route_m if kind is Kind.ODOMETRY else 0.0)
    return odometry_edge(later, step, Drift(length_m), _SCALE_M)._replace(
        earlier=earlier, kind=kind
    )

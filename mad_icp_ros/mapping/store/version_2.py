"""Version 2 of the format holds the problem: visits, with their nodes, scans and factors."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.rigid import Array
from ..contents import Contents, Progress
from ..globe.datum import Datum, ecef_from_enu
from ..graph.drift import Drift
from ..graph.factors import FIX, Edge, Kind, Table
from ..route import SCAN
from ..visit import ID_DIGITS, NODE, Visit
from .keyframes import read_keyframe, write_keyframe
from .tables import (
    FARTHEST_POSE_M,
    Fetch,
    is_within,
    pose_of,
    poses_of,
    read_table,
    require,
    rows_of,
    write_table,
)


def _with_quaternions(dtype: "np.dtype[Any]") -> "np.dtype[Any]":
    return np.dtype([(f[0], "<f8", 7) if f[0].endswith("pose") else f for f in dtype.descr])


_EDGE = np.dtype(
    [
        ("kind", "u1"),
        ("is_dropped", "u1"),
        ("earlier_visit", f"S{ID_DIGITS}"),
        ("earlier", "<u4"),
        ("later", "<u4"),
        ("pose", "<f8", (4, 4)),
        ("information", "<f8", (6, 6)),
        ("length_m", "<f8"),
        ("slack_m", "<f8", (3, 3)),
        ("slack_rad", "<f8"),
        ("gap_m", "<f8"),
        ("gap_rad", "<f8"),
    ]
)
TABLES = {"nodes": NODE, "scans": SCAN, "edges": _EDGE, "fixes": FIX}
_ID = re.compile(f"[0-9a-f]{{{ID_DIGITS}}}")
_LARGEST = 1e15  # of any other number
_HIGHEST_M = 1e7


def write_version_2(contents: Contents, store: Path, progress: Progress) -> dict[str, Any]:
    """Gives the index of the tables."""
    keyframes = [each for visit in contents.all_visits for each in visit.keyframes.values()]
    entries = {each: write_keyframe(each, store) for each in progress(keyframes, "saving")}

    def entry_of(part: Contents) -> dict[str, Any]:
        visits = [
            _write_visit(visit, store)
            | {"keyframes": [{"node": n} | entries[each] for n, each in visit.keyframes.items()]}
            for visit in part.visits
        ]
        return {"datum": _datum_entry(part.datum), "visits": visits}

    return entry_of(contents) | {"apart": [entry_of(part) for part in contents.apart]}


def table_names(index: Any) -> Iterator[str]:
    for visit in (visit for part in (index, *index["apart"]) for visit in part["visits"]):
        yield from (visit[name] for name in TABLES)
        yield from (entry["points"] for entry in visit["keyframes"])


def table_bytes_of(visit: Visit) -> int:
    """Without its keyframes."""
    counts = len(visit.nodes), len(visit.scans), len(visit.edges), len(visit.fixes)
    sizes = (_with_quaternions(dtype).itemsize for dtype in TABLES.values())
    return sum(count * size for count, size in zip(counts, sizes, strict=True))


def read_version_2(index: Any, fetch: Fetch, progress: Progress) -> Contents:
    parts = [index, *index["apart"]]
    listed = [each for part in parts for visit in part["visits"] for each in visit["keyframes"]]
    keyframes = {id(each): read_keyframe(each, 2, fetch) for each in progress(listed, "loading")}

    def visit_of(entry: Any) -> Visit:
        nodes, scans, edges, fixes = (_read(entry, name, fetch) for name in TABLES)
        given = entry["odom_from_given"]
        return Visit(
            entry["id"],
            nodes,
            scans,
            [_edge_of(row) for row in edges],
            {_node_of(each, nodes): keyframes[id(each)] for each in entry["keyframes"]},
            fixes,
            float(entry["odometry_sigmas"]),
            bool(entry["is_pending"]),
            None if given is None or not len(scans) else pose_of(given),
        )

    main, *apart = (Contents(tuple(map(visit_of, p["visits"])), read_datum(p)) for p in parts)
    contents = Contents(main.visits, main.datum, tuple(apart))
    require(contents.keyframes and all(part.visits for part in apart), "it is empty")
    require(any(not visit.is_pending and visit.keyframes for visit in main.visits), "it is empty")
    _check(contents.all_visits)
    return contents


def keyframe_entries(index: Any, fetch: Fetch) -> Iterator[tuple[Any, Array]]:
    """Those of the joined visits, each with its pose."""
    for visit in index["visits"]:
        nodes = _read(visit, "nodes", fetch)
        yield from ((each, nodes["pose"][_node_of(each, nodes)]) for each in visit["keyframes"])


def first_pose_of(index: Any, fetch: Fetch) -> Array:
    poses = [
        pose for visit in index["visits"][:1] for pose in _read(visit, "nodes", fetch)["pose"][:1]
    ]
    require(poses, "it is empty")
    return np.asarray(poses[0])


def read_datum(part: Any) -> Datum | None:
    if (entry := part["datum"]) is None:
        return None
    origin = np.array([entry[name] for name in ("latitude", "longitude", "altitude")], float)
    require((np.abs(origin) <= (90, 360, _HIGHEST_M)).all(), "its datum is not on the earth")
    return Datum(ecef_from_enu(origin) @ pose_of([0, 0, 0, *entry["enu_from_map"]]))


def _datum_entry(datum: Datum | None) -> dict[str, Any] | None:
    if not datum:
        return None
    origin = dict(zip(("latitude", "longitude", "altitude"), datum.origin.tolist(), strict=True))
    return origin | {"enu_from_map": rows_of(datum.enu_from_map[None])[0, 3:].tolist()}


def _write_visit(visit: Visit, store: Path) -> dict[str, Any]:
    edges = np.array([_row_of(edge) for edge in visit.edges], _EDGE)
    entry: dict[str, Any] = {"id": visit.id}
    for name, table in zip(TABLES, (visit.nodes, visit.scans, edges, visit.fixes), strict=True):
        stored = np.empty(len(table), _with_quaternions(table.dtype))
        for column in table.dtype.names or ():
            stored[column] = rows_of(table[column]) if column.endswith("pose") else table[column]
        entry[name] = write_table(stored, store)
    given = visit.odom_from_given
    return entry | {
        "odometry_sigmas": visit.odometry_sigmas,
        "is_pending": visit.is_pending,
        "odom_from_given": None if given is None else rows_of(given[None])[0].tolist(),
    }


def _read(entry: Any, name: str, fetch: Fetch) -> Table:
    stored = read_table(entry[name], _with_quaternions(TABLES[name]), fetch)
    table = np.empty(len(stored), TABLES[name])
    for column in table.dtype.names or ():
        table[column] = poses_of(stored[column]) if column.endswith("pose") else stored[column]
        is_sound = table[column].dtype.kind != "f" or column == "geodetic"
        require(is_sound or is_within(table[column], _LARGEST), f"a {column} is no number")
    return table


def _row_of(edge: Edge) -> tuple[Any, ...]:
    head = edge.kind, edge.is_dropped, edge.earlier_visit.encode(), edge.earlier, edge.later
    return *head, edge.earlier_from_later, edge.information, *vars(edge.drift).values()


def _edge_of(row: Any) -> Edge:
    kind, is_dropped, visit, earlier, later, pose, information, *drift = row.tolist()
    require(Drift(*drift).effective_length_m > -1e-6, "an edge is shorter than nothing")
    known = pose, information, Drift(*drift), Kind(kind), visit.decode(), bool(is_dropped)
    return Edge(earlier, later, *known)


def _node_of(entry: Any, nodes: Table) -> int:
    node = entry["node"]
    require(type(node) is int and 0 <= node < len(nodes), "a keyframe has no node")
    return int(node)


def _check(visits: Sequence[Visit]) -> None:
    """That a graph can be made of them."""
    counts = {visit.id: len(visit.nodes) for visit in visits}
    require(len(counts) == len(visits) and all(map(_ID.fullmatch, counts)), "an id is not its own")
    for visit in visits:
        edges, fixes = visit.edges, visit.fixes
        chain = {edge[:2] for edge in edges if not (edge.is_closure or edge.is_dropped)}
        weights = [*(edge.information for edge in edges), *fixes["covariance"]]
        require(
            len(visit.nodes) > 1
            and chain == {(node - 1, node) for node in range(1, len(visit.nodes))}
            and all(edge.is_closure or not edge.earlier_visit for edge in edges)
            and all(edge.later < len(visit.nodes) for edge in edges)
            and all(e.earlier < counts.get(e.earlier_visit or visit.id, 0) for e in edges)
            and all(np.linalg.eigvalsh(matrix)[0] > 0 for matrix in weights)
            and ((fixes["node"] >= 0) & (fixes["node"] < len(visit.nodes))).all()
            and (np.abs(np.nan_to_num(fixes["geodetic"], nan=0)) <= (90, 360, _HIGHEST_M)).all()
            and np.isfinite(fixes["geodetic"][:, :2]).all()
            and is_within(fixes["point"], FARTHEST_POSE_M)
            and ((fixes["share"] > 0) & (fixes["share"] <= 1)).all()
            and 1 <= visit.odometry_sigmas < _LARGEST,
            f"the graph of visit {visit.id} is not sound",
        )

"""A keyframe as a table and an entry of the index."""

import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ..keyframe import SURFEL_SCALES, SURFEL_VOXELS, Keyframe
from .tables import Fetch, is_within, read_table, require, write_table

_POINT_1 = np.dtype([("position", "<f4", 3), ("intensity", "<f4"), ("origin", "u1")])
POINT = np.dtype([*_POINT_1.descr, ("evidence", "i1"), ("changes", "u1")])
_FARTHEST_ORIGIN_M, _FARTHEST_POINT_M = 1e2, 1e3
_VOXEL_LIMITS_M, _SCALE_LIMITS_M = (1e-3, 1e1), (1.0, 30.0)
_EVIDENCE_1 = 1  # version 1 has only points that stood still

_file_names: "weakref.WeakKeyDictionary[Keyframe, str]" = weakref.WeakKeyDictionary()


def write_keyframe(keyframe: Keyframe, store: Path) -> dict[str, Any]:
    if keyframe not in _file_names or not (store / _file_names[keyframe]).exists():
        kept = keyframe.lasting()
        table = np.empty(len(kept.points), POINT)
        table["position"], table["intensity"] = kept.points, kept.intensities
        table["origin"], table["evidence"] = kept.origin_indices, kept.evidence
        table["changes"] = kept.changes
        _file_names[keyframe] = write_table(table, store)
    return {
        "points": _file_names[keyframe],
        "origins": keyframe.origins.tolist(),  # exact, so that the grid can be derived alike again
        "voxel_m": keyframe.voxel_m,
        "scale_m": keyframe.scale_m,
        "sensor_height_m": keyframe.sensor_height_m,
        "stamps_ns": list(keyframe.stamps_ns),
    }


def read_keyframe(entry: Any, version: int, fetch: Fetch) -> Keyframe:
    table = read_table(entry["points"], _POINT_1 if version == 1 else POINT, fetch)
    points, origins = table["position"].copy(), np.array(entry["origins"], float)
    voxel_m, height_m = float(entry["voxel_m"]), float(entry["sensor_height_m"])
    if version == 1:
        scale_m = float(np.clip(SURFEL_VOXELS * voxel_m / SURFEL_SCALES, *_SCALE_LIMITS_M))
        evidence = np.full(len(table), _EVIDENCE_1, np.int8)
        changes = np.zeros(len(table), np.uint8)
    else:
        scale_m = float(entry["scale_m"])
        evidence, changes = table["evidence"].copy(), table["changes"].copy()
    stamps_ns = tuple(map(int, entry.get("stamps_ns", ())))
    require(
        len(stamps_ns) in (0, len(origins))
        and origins.shape[1:] == (3,)
        and table["origin"].max(initial=0) < len(origins)
        and is_within(points, _FARTHEST_POINT_M)
        and is_within(np.append(origins, height_m), _FARTHEST_ORIGIN_M)
        and _VOXEL_LIMITS_M[0] < voxel_m < _VOXEL_LIMITS_M[1]
        and _SCALE_LIMITS_M[0] <= scale_m <= _SCALE_LIMITS_M[1] + 1e-6,
        f"the keyframe {entry['points']} has impossible values",
    )
    columns = points, table["intensity"].copy(), table["origin"].copy(), evidence, changes
    return Keyframe(*columns, origins.astype(np.float32), voxel_m, scale_m, height_m, stamps_ns)

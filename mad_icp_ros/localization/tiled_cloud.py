"""Any program's PCD, PLY or LAS files, sorted into square tiles in a temporary file."""

import hashlib
import os
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.files import writing
from ..common.rigid import Array
from ..mapping._mapping import first_in_each_voxel
from ..mapping.cloud.las import read_las
from ..mapping.geometry import Points
from ..mapping.globe.datum import Datum
from ..recordings.scan_pcd import read_pcd_parts
from ..recordings.scan_ply import read_ply_parts
from .map_path import cloud_files

TILE_M = 16.0
Tile = tuple[int, int]

_READERS = {".pcd": read_pcd_parts, ".ply": read_ply_parts}
_POINT_BYTES = 12
_PART_POINTS = 2**19
_FINEST_M = 0.04
_FARTHEST_M = 1e5  # from the middle: beyond are only strays, such as zeros among UTM coordinates
_COARSEST_STEP_M = 0.1
_FEWEST_POINTS = 100


class TiledCloud:
    """Tile (0, 0) has its corner at `origin_m`, so that float32 serves any coordinates."""

    def __init__(self, path: Path) -> None:
        if not (files := cloud_files(path)):
            raise InputError(
                f"{path} is no map: give the mapper's folder, a PCD, PLY, LAS or LAZ file, or a "
                "folder of such tiles"
            )
        self.datum: Datum | None = None
        self.digest = hashlib.sha256()  # of its points
        self.origin_m: Array = np.zeros(3)
        self._runs = np.empty((0, 3), np.int64)  # by tile: its key, and a first and an end point
        with writing(Path(tempfile.gettempdir())):
            self._store = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as we do)
            weakref.finalize(self, self._store.close)
            runs = [
                self._append(part) for file in files for part in self._parts_of(file) if part.size
            ]
            self._runs = np.concatenate([self._runs, *runs])
            if self._store.tell() < _FEWEST_POINTS * _POINT_BYTES:
                raise InputError(f"the map {path} has under {_FEWEST_POINTS} finite points")
            self._store.flush()
        self._runs = self._runs[np.argsort(self._runs[:, 0], kind="stable")]
        self.tiles = [_tile_of(key) for key in np.unique(self._runs[:, 0]).tolist()]

    def points(self, tile: Tile) -> Points:
        """From the tile's corner, at the height of the origin."""
        key, parts = _key_of(*tile), [np.empty((0, 3), np.float32)]
        for _, first, end in self._runs[slice(*np.searchsorted(self._runs[:, 0], [key, key + 1]))]:
            size, start = (end - first) * _POINT_BYTES, first * _POINT_BYTES
            run = np.frombuffer(os.pread(self._store.fileno(), size, start), np.float32)
            parts.append(run.reshape(-1, 3))
            if sum(map(len, parts[1:])) > _PART_POINTS:  # many maps are all scans, unthinned
                points = np.concatenate(parts)
                parts = [points.take(first_in_each_voxel(points, _FINEST_M), axis=0)]
        return np.concatenate(parts)

    def _parts_of(self, path: Path) -> Iterator[Array]:
        try:
            if path.suffix.lower() not in _READERS:
                parts, datum = read_las(path)
                self.datum = self.datum or datum
                yield from (part[:, np.isfinite(part).all(axis=0)] for part in parts)
                return
            with path.open("rb") as file:
                for records in _READERS[path.suffix.lower()](file):
                    for start in range(0, len(records), _PART_POINTS):
                        yield _coordinates(records[start : start + _PART_POINTS])
        except (InputError, OSError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot read the map {path}: {cause}") from error

    def _append(self, part: Array) -> NDArray[np.int64]:
        """3 x N coordinates. Gives the runs that they make."""
        stored = self._store.tell() // _POINT_BYTES
        if stored == 0:
            middle_m = np.sort(part, axis=1)[:, (part.shape[1] - 1) // 2]
            self.origin_m = TILE_M * np.round(middle_m / TILE_M)
        part -= self.origin_m[:, None]
        if max(part.max(), -part.min()) > _FARTHEST_M:
            part = part[:, np.abs(part).max(axis=0) < _FARTHEST_M]
        tiles = np.floor(part[:2] / TILE_M)
        part[:2] -= TILE_M * tiles
        keys = _key_of(*tiles.astype(np.int32))
        order = np.argsort(keys, kind="stable")
        rows = np.ascontiguousarray(part.T, np.float32).take(order, axis=0).data
        self._store.write(rows)
        self.digest.update(rows)
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        ends = np.append(firsts, len(keys))[1:]
        return np.column_stack([keys[firsts], stored + firsts, stored + ends])


def _key_of(x: Any, y: Any) -> Any:
    return (x + 2**14) * 2**15 + (y + 2**14)


def _tile_of(key: int) -> Tile:
    return key // 2**15 - 2**14, key % 2**15 - 2**14


def _coordinates(records: NDArray[Any]) -> Array:
    """3 x N, of the points that are finite and not all zero, as drivers mark a missing return."""
    names = {name.lower(): name for name in records.dtype.names or ()}
    if any(axis not in names or records[names[axis]].ndim != 1 for axis in "xyz"):
        raise InputError("its points have no fields x, y and z")
    with np.errstate(invalid="ignore"):
        part = np.array([records[names[axis]] for axis in "xyz"], np.float64)
    is_valid = np.isfinite(part).all(axis=0) & part.any(axis=0)
    part = part if is_valid.all() else part[:, is_valid]
    if part.size and records.dtype[names["x"]].itemsize < 8:
        usual_m = np.median(np.abs(part[:, ::101]).max(axis=0))
        if (step_m := np.spacing(np.float32(usual_m))) > _COARSEST_STEP_M:
            raise InputError(
                f"its coordinates are 32-bit numbers near {usual_m:.0f} m, which are rounded to "
                f"{step_m:g} m: export it again with doubles, or with an offset taken off"
            )
    return part

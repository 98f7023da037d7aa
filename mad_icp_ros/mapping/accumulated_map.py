"""The accumulated map of a whole run: one point a voxel, in bounded memory."""

import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cloud.files import write_cloud

# A voxel's key is a 64-bit hash of its indices: unlike packed bits, it sets the map no bounds.
_HASH_FACTORS = (0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9)
_PART_POINTS = 2**19
_COARSENING = 2**0.5  # halves the voxels of a surface

Points = NDArray[np.float32]
Keys = NDArray[np.int64]


class AccumulatedMap:
    """Keeps one measured point of each voxel. Any thread may call any method.

    A map that would pass `max_points` becomes coarser instead, so it always covers the whole
    run; `resolution_m` is the present voxel size. It needs up to 80 bytes a point at its peak.
    """

    def __init__(self, resolution_m: float, max_points: int) -> None:
        self.resolution_m = resolution_m
        self._max_points = max_points
        self._lock = threading.Lock()
        self._keys: Keys = np.empty(0, np.int64)  # sorted
        self._points: Points = np.empty((0, 3), np.float32)
        self._pending: list[Points] = []  # merged in batches, as a merge copies the whole map

    def add(self, points: NDArray[Any], odom_from_sensor: NDArray[np.float64]) -> None:
        """Add N x 3 finite points that are given in the sensor's frame."""
        # einsum, since a matrix product would wake BLAS threads that spin beside the estimator's.
        turned = np.einsum("ij,jn->in", odom_from_sensor[:3, :3], points.T.astype(float, order="C"))
        moved = (turned + odom_from_sensor[:3, 3:]).astype(np.float32).T
        with self._lock:
            self._pending.append(self._unseen(moved)[1])
            if sum(len(batch) + 1 for batch in self._pending) > len(self._keys) // 8:
                self._merge()

    def points(self) -> Points:
        """N x 3, in the odometry frame."""
        with self._lock:
            self._merge()
            return self._points

    def save(self, path: Path) -> int:
        """Write it in the format of the suffix of `path`, and count its points."""
        points = self.points()
        write_cloud(np.array_split(points, len(points) // _PART_POINTS + 1), path)
        return len(points)

    def _unseen(self, points: Points) -> tuple[Keys, Points]:
        """One of `points` for each voxel that is still empty, sorted by key."""
        keys, points = _one_per_voxel(points, self.resolution_m)
        if len(self._keys) == 0:
            return keys, points
        unseen = self._keys.take(np.searchsorted(self._keys, keys), mode="clip") != keys
        return keys[unseen], points[unseen]

    def _merge(self) -> None:
        if not self._pending:
            return
        keys, points = _one_per_voxel(np.concatenate(self._pending), self.resolution_m)
        self._pending.clear()
        places = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, places, keys)
        self._points = np.insert(self._points, places, points, axis=0)
        while len(self._keys) > max(self._max_points, 8):  # eight voxels meet at the origin
            self.resolution_m *= _COARSENING
            self._keys, self._points = _one_per_voxel(self._points, self.resolution_m)


def _one_per_voxel(points: Points, resolution_m: float) -> tuple[Keys, Points]:
    """The sorted keys of the voxels that `points` occupy, and a point in each."""
    keys = np.zeros(len(points), np.int64)
    for coordinate, factor in zip(points.T, _HASH_FACTORS, strict=True):
        keys += np.floor(np.divide(coordinate, resolution_m, dtype=float)).astype(np.int64) * factor
    order = np.argsort(keys)
    keys = keys[order]
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return keys[is_first], points[order[is_first]]

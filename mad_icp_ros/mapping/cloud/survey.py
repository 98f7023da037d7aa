"""Every scan of a recording, kept until the map has given it its final pose."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from ...common.stash import Stash
from ...estimation.estimate import Status, is_first
from .._mapping import RangeImage, first_in_each_voxel
from ..contents import Progress
from ..feed import Feed, Views
from ..geometry import Points, lengths, moved, transformed
from ..keyframe import View, sights
from ..mapper import valid_points
from ..submap_builder import scale_of
from ..visit import Visit
from .refinement import Sample

_SAMPLE_POINTS, _MOST_SAMPLED_POINTS = 3000, 12_000_000
_SAMPLE_SPACING_SCALES = 1 / 60
_CHUNK_NS, _CHUNK_POINTS = 1_000_000_000, 2_000_000
_VIEWS_OF_A_CHUNK = 3
_WITNESSES = 2  # chunks on each side of one, whose scans take out what has moved in it
_FINEST_M = 0.001
_ROW = np.dtype([("position", "<f4", 3), ("intensity", "<f4"), ("scan", "<u4")])


@dataclass
class _Chunk:
    """The scans of a second, in the frame of the first."""

    odom_from_chunk: Array
    stamp_ns: int
    parts: list[NDArray[np.void]] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    viewed_ns: int = 0


class Survey:
    """Its points wait in a temporary file. Only a sample of each scan stays in memory."""

    def __init__(self, resolution_m: float) -> None:
        self.samples: list[Sample] = []
        self._resolution_m, self._sample_points = max(resolution_m, _FINEST_M), _SAMPLE_POINTS
        self._stash, self._chunks = Stash(), deque[_Chunk](maxlen=2 * _WITNESSES + 1)
        self._stored_count = 0
        self._base_from_chunks: list[tuple[int, Array]] = []  # with each scan's number in the visit
        self._scans = 0

    def add(self, feed: Feed, views: Views) -> None:
        """Whatever the mapper is given."""
        estimate, mount = feed.estimate, feed.base_from_sensor
        if estimate.status is Status.SKIPPED:
            return
        self._scans += 1
        if estimate.status is Status.LOST or is_first(estimate):
            self._end_chunks()  # the odometry may go on in another frame
            return
        seen = [(origin, *valid_points(table)) for origin, table in views]
        if not (seen := [view for view in seen if len(view[1])]):
            return
        points = np.concatenate([points for _, points, _ in seen])
        self._sample(estimate.stamp_ns, points, mount)
        chunk = self._chunk_at(estimate.stamp_ns, estimate.pose @ mount)
        chunk_from_sensor = invert(chunk.odom_from_chunk) @ estimate.pose @ mount
        kept = first_in_each_voxel(points, self._resolution_m)
        rows = np.empty(len(kept), _ROW)
        rows["position"] = moved(chunk_from_sensor, points.take(kept, axis=0))
        rows["intensity"] = np.concatenate([intensities for *_, intensities in seen])[kept]
        rows["scan"] = len(self._base_from_chunks)
        chunk.parts.append(rows)
        self._base_from_chunks.append((self._scans - 1, mount @ invert(chunk_from_sensor)))
        if abs(estimate.stamp_ns - chunk.viewed_ns) * _VIEWS_OF_A_CHUNK >= 0.9 * _CHUNK_NS:
            chunk.viewed_ns = estimate.stamp_ns
            for origin, own, _ in seen:
                lidar_from_chunk = invert(chunk_from_sensor)
                lidar_from_chunk[:3, 3] -= origin
                chunk.views.append(View(RangeImage(own - origin), lidar_from_chunk))

    def rows(self, visit: Visit, progress: Progress) -> Iterator[Array]:
        """x, y and z in the map, and the intensity. The `visit` is that of these scans."""
        self._end_chunks()
        for number in progress(range(self._stored_count), "scans"):
            rows = np.frombuffer(self._stash.get(str(number)), _ROW)
            placed = np.column_stack([rows["position"], rows["intensity"]]).astype(float)
            for scan, first, count in zip(*np.unique(rows["scan"], True, False, True), strict=True):
                in_visit, base_from_chunk = self._base_from_chunks[scan]
                own = placed[first : first + count, :3]
                own[:] = transformed(visit.poses[in_visit] @ base_from_chunk, own)
            yield placed

    def _sample(self, stamp_ns: int, points: Points, mount: Array) -> None:
        """Evenly over the surfaces, and shuffled, so that any first part is a sample too."""
        rng, count = np.random.default_rng(len(self.samples)), self._sample_points
        some = points.take(
            rng.choice(len(points), min(len(points), 3 * count), replace=False), axis=0
        )
        spread = first_in_each_voxel(some, _SAMPLE_SPACING_SCALES * scale_of(lengths(some)))
        self.samples.append(Sample(stamp_ns, some.take(spread[:count], axis=0), mount))
        if len(self.samples) * count > _MOST_SAMPLED_POINTS:
            self._sample_points = count = max(count * 3 // 4, 1)
            self.samples = [it._replace(points=it.points[:count].copy()) for it in self.samples]

    def _chunk_at(self, stamp_ns: int, odom_from_sensor: Array) -> _Chunk:
        last = self._chunks[-1] if self._chunks else None
        if (
            last
            and abs(stamp_ns - last.stamp_ns) < _CHUNK_NS
            and sum(map(len, last.parts)) < _CHUNK_POINTS
        ):
            return last
        if len(self._chunks) > _WITNESSES:
            self._store(self._chunks[-1 - _WITNESSES])
        self._chunks.append(_Chunk(odom_from_sensor, stamp_ns))
        return self._chunks[-1]

    def _end_chunks(self) -> None:
        for chunk in self._chunks:
            self._store(chunk)
        self._chunks.clear()

    def _store(self, chunk: _Chunk) -> None:
        if not chunk.parts:
            return
        rows, chunk.parts = np.concatenate(chunk.parts), []
        rows = rows[first_in_each_voxel(np.ascontiguousarray(rows["position"]), self._resolution_m)]
        points = np.ascontiguousarray(rows["position"])
        evidence = sum(
            sights(other.views, points, invert(other.odom_from_chunk) @ chunk.odom_from_chunk)
            for other in self._chunks
        )
        self._stash.put(str(self._stored_count), rows[evidence >= 0].tobytes())
        self._stored_count += 1

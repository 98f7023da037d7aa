"""Collects the accumulated map for `~/save_map`."""

from pathlib import Path

from ...common.errors import InputError
from ...estimation.pipeline import Pipeline, Result
from ...mapping.accumulated_map import AccumulatedMap
from ...results.earlier import digest_of, write_and_keep

_MAX_POINTS = 2_000_000
# A dense scan has many points in each voxel. To sort them all costs more than to register it.
_SCAN_AREA_M2 = 1200.0


class MapAccumulator:
    """Takes a scan whenever the estimator takes a keyframe, which is when there is new ground."""

    def __init__(self, pipeline: Pipeline, resolution_m: float) -> None:
        self._pipeline, self._resolution_m = pipeline, resolution_m
        self.reset()

    def reset(self) -> None:
        self._map = AccumulatedMap(self._resolution_m, _MAX_POINTS)
        self._scans = 0
        self._digests: dict[Path, str] = {}  # of this map's files, which a later save replaces
        self._untaken: Result | None = None

    def update(self, result: Result) -> None:
        """Call it with every result, and only while the pipeline is at rest."""
        self._untaken = None
        if self._resolution_m == 0 or not result.is_mappable:
            return
        self._scans += 1
        self._untaken = result
        # The first scan cannot be deskewed yet, so the second stands for it.
        if self._scans == 2 or (self._scans > 2 and result.estimate.new_keyframe):
            self.take_last_scan()

    def take_last_scan(self) -> None:
        """Call it only while the pipeline is at rest."""
        if self._untaken is not None:
            points = self._pipeline.last_scan.points()
            # Odd, so that it takes from every beam, whose count is even.
            stride = int(len(points) * self._resolution_m**2 / _SCAN_AREA_M2) | 1
            self._map.add(points[:: min(stride, 5)], self._untaken.odom_from_sensor)
            self._untaken = None

    def save(self, path: Path) -> str:
        """Write the map, and say what was written. Tracking may go on meanwhile."""
        if self._resolution_m == 0:
            raise InputError("no map is kept: start the node with a map_resolution above 0")
        if self._scans == 0:
            raise InputError("the map is empty: no scan has been registered yet")
        accumulated, digests, counts = self._map, self._digests, []  # a reset may come meanwhile
        note = write_and_keep(
            path, lambda draft: counts.append(accumulated.save(draft)), digests.get(path, "")
        )
        digests[path] = digest_of(path)
        saved = f"saved {counts[0]} points, {accumulated.resolution_m:.3g} m apart, in {path}"
        return f"{saved}; {note}" if note else saved

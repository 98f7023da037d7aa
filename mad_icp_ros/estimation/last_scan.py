"""The points of the last scan that was used, for maps and displays."""

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ..sensors.lidar_stream import Share
from .tracker import Part, Tracker

_Points = NDArray[np.float32]


class LastScan:
    """It is deskewed only on request, into the first LiDAR's frame at the estimate's stamp."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self.parts: list[tuple[Share, Part]] = []
        self.sensor_from_tracked: Array | None = None  # if they are not the same

    def points(self) -> _Points:
        """Of all LiDARs."""
        return self._in_sensor_frame(self._tracker.deskew([part for _, part in self.parts])[0])

    def views(self) -> list[tuple[_Points, _Points]]:
        """For each LiDAR, its place, and its points with their intensities."""
        points, indices = self._tracker.deskew([part for _, part in self.parts])
        points, views, first = self._in_sensor_frame(points), [], 0
        for share, part in self.parts:
            own = slice(*np.searchsorted(indices, [first, first + len(part.points)]))
            values = share.intensities()[indices[own] - first]
            mount = part.mounts[len(part.mounts) // 2] if part.mounts else np.eye(4)
            origin = self._in_sensor_frame(mount[None, :3, 3].astype(np.float32))[0]
            views.append((origin, np.column_stack([points[own], values])))
            first += len(part.points)
        return views

    def _in_sensor_frame(self, points: _Points) -> _Points:
        if self.sensor_from_tracked is None:
            return points
        pose = self.sensor_from_tracked.astype(np.float32)
        moved: _Points = np.einsum("ij,nj->ni", pose[:3, :3], points) + pose[:3, 3]
        return moved

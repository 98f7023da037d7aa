"""What the localiser said of each scan of a recording, as files and as a picture."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common.files import write_text
from ..common.rigid import Array
from ..localization.result import Localization, LocalizationStatus
from ..mapping.geometry import flattened
from ..mapping.occupancy import Grid
from .report import Picture
from .report_map import grid_figure
from .trajectory import geodetic_lines, seconds_text, tum_line

_OFF_MAP_COLOUR = "#dc6803"


class _Row(NamedTuple):
    stamp_ns: int
    status: LocalizationStatus
    fit: float
    reason: str
    pose: Array | None
    geodetic: Array | None


class PlacedScans:
    def __init__(self, *, is_planar: bool) -> None:
        self._is_planar = is_planar
        self._rows: list[_Row] = []

    @property
    def poses(self) -> int:
        return sum(row.pose is not None for row in self._rows)

    def add(self, result: Localization) -> None:
        pose = (
            flattened(result.pose) if self._is_planar and result.pose is not None else result.pose
        )
        known = result.stamp_ns, result.status, result.fit, result.reason
        self._rows.append(_Row(*known, pose, result.geodetic))

    def counts(self) -> dict[str, int]:
        counts = Counter(row.status for row in self._rows)
        return {status.name.lower(): counts[status] for status in LocalizationStatus}

    def warning(self) -> str:
        if self.poses:
            return ""
        reason, _ = Counter(row.reason for row in self._rows).most_common(1)[0]
        return f"no scan was placed, so the trajectory is empty: {reason}"

    def write(self, trajectory: Path, table: Path) -> None:
        lines = (tum_line(row.stamp_ns, row.pose) for row in self._rows if row.pose is not None)
        write_text(trajectory, "".join(lines))
        lines = (
            f'{seconds_text(row.stamp_ns)},{row.status.name},{row.fit:.4f},"{row.reason}"\n'
            for row in self._rows
        )
        write_text(table, "stamp,status,fit,reason\n" + "".join(lines))

    def write_geodetic(self, path: Path) -> None:
        placed = ((row.stamp_ns, row.geodetic) for row in self._rows if row.geodetic is not None)
        write_text(path, "".join(geodetic_lines(placed)))

    def picture(self, grid: Grid) -> Picture:
        gap = np.full(2, np.nan)
        path = np.array([gap if row.pose is None else row.pose[:2, 3] for row in self._rows])
        figure = grid_figure(grid, path)
        is_off = [row.status is LocalizationStatus.OFF_MAP for row in self._rows]
        figure.axes[0].plot(*path[is_off].T, ".", color=_OFF_MAP_COLOUR)
        caption = "It is orange where it went by odometry, and broken where there was no pose."
        return Picture("Path in the map", figure, caption)

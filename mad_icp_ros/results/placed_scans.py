"""What the localiser said of each scan of a recording, as files and as a picture."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.files import write_text
from ..common.rigid import Array
from ..localization.result import Localization, LocalizationStatus
from ..mapping.geometry import flattened
from ..mapping.grid.occupancy import Grid, grid_at
from .plots import add_legend, label, new_figure
from .report import Picture
from .report_map import grid_figure, storey_words
from .trajectory import geodetic_lines, seconds_text, tum_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = dict(zip(LocalizationStatus, ("#12a150", "#dc6803", "#d92d20"), strict=True))
_USUAL_SCANS, _USUAL_SHARE = 20, 0.05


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
        """A second or two of searching at the start is usual."""
        reasons = Counter(
            r.reason for r in self._rows if r.status is not LocalizationStatus.LOCALIZED
        )
        count = sum(reasons.values())
        if self.poses and count <= max(_USUAL_SCANS, _USUAL_SHARE * len(self._rows)):
            return ""
        reason, _ = reasons.most_common(1)[0]
        if self.poses:
            return f"{count} of {len(self._rows)} scans were not localised, mostly as: {reason}"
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

    def pictures(self, grids: Sequence[Grid]) -> list[Picture]:
        """The status over time, and the path on each storey that it was on."""
        places = np.array(
            [np.full(3, np.nan) if r.pose is None else r.pose[:3, 3] for r in self._rows]
        )
        is_off = np.array([row.status is LocalizationStatus.OFF_MAP for row in self._rows])
        storeys = [grid_at(grids, place).storey.number for place in places]
        caption = "The fit is the share of a scan that lies on the map."
        pictures = [Picture("Localisation", self._status_figure(), caption)]
        caption = "It is orange where it went by odometry, and broken where there was no pose."
        for grid in (each for each in grids if each.storey.number in storeys):
            path = np.where(np.equal(storeys, grid.storey.number)[:, None], places[:, :2], np.nan)
            figure = grid_figure(grid, path)
            figure.axes[0].plot(*path[is_off].T, ".", color=_COLOURS[LocalizationStatus.OFF_MAP])
            pictures.append(Picture(f"Path in the map{storey_words(grid)}", figure, caption))
        return pictures

    def _status_figure(self) -> "Figure":
        axes = (figure := new_figure(10, 2.6)).add_subplot()
        for status, colour in _COLOURS.items():
            rows = [row for row in self._rows if row.status is status]
            times_s = [(row.stamp_ns - self._rows[0].stamp_ns) * 1e-9 for row in rows]
            axes.plot(times_s, [row.fit for row in rows], ".", color=colour, label=status.name)
        axes.set_ylim(-0.05, 1.05)
        add_legend(axes)
        label(axes, "time since the first scan (s)", "fit")
        return figure

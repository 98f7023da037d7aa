"""The report's pictures of a cloud: from above, in sections, and the thickness of its surfaces."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..common.rigid import Array
from ..mapping.cloud.refinement import Refined
from ..mapping.contents import Contents
from ..mapping.geometry import Points, lengths
from .plots import BLUE, label, new_figure, plan_view
from .report import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS = 1300
_REACH_SCALES, _SECTION_SCALES = 2.5, 1.2
_SECTIONS = {"A": 1 / 6, "B": 1 / 2, "C": 5 / 6}  # at these shares of the route
_SLAB_SCALES = 1 / 50
_MOST_SECTION_POINTS = 60_000
_RED = "#d92d20"


class CloudPictures:
    """It keeps only what the pictures need of the cloud."""

    def __init__(self, contents: Contents, parts: Iterable[Points], resolution_m: float) -> None:
        scale_m = float(np.median([keyframe.scale_m for keyframe, _ in contents.keyframes]))
        self._path = path = contents.poses[:, :3, 3]
        self._low_m = path[:, :2].min(axis=0) - _REACH_SCALES * scale_m
        size_m = path[:, :2].max(axis=0) + _REACH_SCALES * scale_m - self._low_m
        self._cell_m = max(size_m.max() / _PIXELS, resolution_m)
        self._counts = np.zeros(np.ceil(size_m / self._cell_m).astype(int)[::-1])
        self._half_m = _SECTION_SCALES * scale_m, max(_SLAB_SCALES * scale_m, resolution_m)
        self._cuts = {name: _cut_at(path, share) for name, share in _SECTIONS.items()}
        self._sections = {name: np.empty((0, 2)) for name in _SECTIONS}
        for rows in parts:
            self._add(rows[:, :3])

    def pictures(self, refined: Refined) -> list[Picture]:
        pictures = [
            Picture(
                "The cloud from above",
                self._plan(),
                "Tall structure is dark. The sections are red.",
            ),
            Picture(
                "Sections across the route",
                self._sections_figure(),
                f"Each is {2 * self._half_m[1]:.2g} m deep. Drift would show as double surfaces.",
            ),
        ]
        if np.isfinite(refined.thicknesses_m).any():
            caption = (
                "How far each scan lies from the planes that it shares with others, as one sigma."
            )
            pictures.append(
                Picture("Thickness of the surfaces", _thickness_figure(refined), caption)
            )
        return pictures

    def _add(self, points: Points) -> None:
        cells = np.floor((points[:, :2] - self._low_m) / self._cell_m).astype(np.intp)
        cells = cells[((cells >= 0) & (cells < self._counts.shape[::-1])).all(axis=1)]
        numbers = cells[:, 1] * self._counts.shape[1] + cells[:, 0]
        self._counts.ravel()[:] += np.bincount(numbers, minlength=self._counts.size)
        for name, (place_m, left) in self._cuts.items():
            x, y = (points[:, :2] - place_m[:2].astype(np.float32)).T
            across_m, along_m = left[0] * x + left[1] * y, left[1] * x - left[0] * y
            is_cut = (np.abs(across_m) < self._half_m[0]) & (np.abs(along_m) < self._half_m[1])
            cut = np.vstack(
                [self._sections[name], np.column_stack([-across_m[is_cut], points[is_cut, 2]])]
            )
            self._sections[name] = cut[:: len(cut) // _MOST_SECTION_POINTS + 1]

    def _plan(self) -> "Figure":
        size_m = self._cell_m * np.array(self._counts.shape[::-1])
        (figure, axes), darkness = plan_view(size_m), np.log1p(self._counts)
        (left, bottom), (right, top) = self._low_m, self._low_m + size_m
        darkest = np.percentile(np.append(darkness[darkness > 0], 1.0), 99.5)
        axes.imshow(
            darkness,
            "Greys",
            origin="lower",
            extent=(left, right, bottom, top),
            vmin=0,
            vmax=darkest,
        )
        axes.plot(
            *self._path[:: len(self._path) // 10_000 + 1, :2].T, ".", color=BLUE, markersize=1
        )
        for name, (place_m, way) in self._cuts.items():
            ends_m = place_m[:2] + self._half_m[0] * np.array([way, -way])
            axes.plot(*ends_m.T, color=_RED, linewidth=0.7)
            axes.annotate(name, ends_m[0], color=_RED)
        return figure

    def _sections_figure(self) -> "Figure":
        figure = new_figure(10, 7.5)
        for row, (name, points) in enumerate(self._sections.items(), 1):
            axes = figure.add_subplot(len(self._sections), 1, row)
            axes.plot(*points.T, ".", color="black", markersize=1, markeredgewidth=0)
            axes.plot(0, self._cuts[name][0][2], "o", color=BLUE, markersize=4)
            axes.set_aspect("equal", adjustable="datalim")
            label(axes, f"section {name}: to the right of the route (m)", "z (m)")
        return figure


def _cut_at(path: Array, share: float) -> tuple[Array, Array]:
    """A place on the path, and the direction to its left."""
    along_m = np.append(0, np.cumsum(lengths(np.diff(path, axis=0))))
    before, at, after = np.searchsorted(along_m, along_m[-1] * share + np.array([-1, 0, 1])).clip(
        max=len(path) - 1
    )
    heading = np.arctan2(*(path[after] - path[before])[1::-1])
    return path[at], np.array([-np.sin(heading), np.cos(heading)])


def _thickness_figure(refined: Refined) -> "Figure":
    axes = (figure := new_figure(10, 2.6)).add_subplot()
    times_s = (np.array(refined.stamps_ns) - refined.stamps_ns[0]) * 1e-9
    axes.plot(times_s, 1e3 * refined.thicknesses_m, ".", color=BLUE, markersize=3)
    axes.set_ylim(bottom=0)
    label(axes, "time since the first scan (s)", "thickness (mm)")
    return figure

"""The report's pictures of a map: its closures, and its grid."""

from typing import TYPE_CHECKING

import numpy as np

from ..common.rigid import Array
from ..mapping.contents import Contents
from ..mapping.occupancy import OCCUPIED, UNKNOWN, Grid, coarsened
from .history import Step
from .map_findings import fixes_in_map
from .plots import BLUE, GREY, label, new_figure
from .report import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 1500
_MOST_DOTS = 100_000
_FARTHEST_FIX_M = 100.0  # from the path, so that a wild one does not shrink the picture
_RED, _GREEN, _AMBER = "#d92d20", "#12a150", "#f5a524"


def map_pictures(contents: Contents, grid: Grid, steps: list[Step]) -> list[Picture]:
    is_first = len(contents.all_visits) == 1  # else odom is not the map's frame
    odometry = np.reshape([step.position_m[:2] for step in steps if is_first], (-1, 2))
    pictures = [
        Picture(
            "Loop closures",
            _closures_figure(contents, odometry),
            "Each red line joins two passes that were found to be at one place.",
        ),
        Picture(
            "Occupancy grid",
            grid_figure(grid, _path_of(contents)),
            f"Black is occupied, white free and grey unknown. A cell is {grid.resolution_m:g} m.",
        ),
    ]
    if contents.changes:
        caption = (
            "This visit saw through what is red, and found what is green where there was room."
        )
        pictures.append(Picture("What has changed", changes_figure(contents, grid), caption))
    return pictures


def changes_figure(contents: Contents, grid: Grid) -> "Figure":
    assert contents.changes
    figure = grid_figure(grid, np.empty((0, 2)))
    layers = zip(
        (contents.movable_points(), *contents.changes),
        (_AMBER, _RED, _GREEN),
        ("changed before", "gone", "new"),
        strict=True,
    )
    for points, colour, name in layers:
        x, y, _ = points[:: len(points) // _MOST_DOTS + 1].T
        figure.axes[0].plot(x, y, ".", color=colour, markersize=2, label=name)
    _add_legend(figure.axes[0])
    return figure


def _path_of(contents: Contents) -> Array:
    """Broken between the visits."""
    stride, gap = len(contents.poses) // 10_000 + 1, np.full((1, 2), np.nan)
    return np.vstack([row for v in contents.visits for row in (v.poses[::stride, :2, 3], gap)])


def _closures_figure(contents: Contents, odometry: Array) -> "Figure":
    path = _path_of(contents)
    shown = np.concatenate([path, odometry])
    figure, axes = _plan_view(np.nanmax(shown, axis=0) - np.nanmin(shown, axis=0))
    if len(odometry):
        axes.plot(*odometry.T, "--", color=GREY, linewidth=1, label="odometry")
    axes.plot(*path.T, color=BLUE, linewidth=1.5, label="corrected")
    gap = np.full(2, np.nan)
    ends = [np.array([*(p[:2, 3] for p in each.poses), gap]) for each in contents.closures]
    axes.plot(*np.reshape(ends, (-1, 2)).T, ".-", color=_RED, label="closures")
    if contents.datum and len(fixes := fixes_in_map(contents)[0]):
        low, high = (
            np.nanmin(shown, axis=0) - _FARTHEST_FIX_M,
            np.nanmax(shown, axis=0) + _FARTHEST_FIX_M,
        )
        near = fixes[((low < fixes[:, :2]) & (fixes[:, :2] < high)).all(axis=1), :2]
        axes.plot(*near.T, ".", color=_GREEN, markersize=2, label="fixes")
    _add_legend(axes)
    return figure


def _add_legend(axes: "Axes") -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)


def grid_figure(grid: Grid, path: Array) -> "Figure":
    shown = coarsened(grid, grid.resolution_m * (max(grid.cells.shape) // _PIXELS + 1))
    shades = np.where(shown.cells == UNKNOWN, 0.8, 1 - shown.cells / OCCUPIED)
    figure, axes = _plan_view(shown.size_m)
    (left, bottom), (right, top) = shown.corner_m, shown.corner_m + shown.size_m
    axes.imshow(shades, "gray", origin="lower", extent=(left, right, bottom, top), vmin=0, vmax=1)
    axes.plot(*path.T, color=BLUE, linewidth=1)
    return figure


def _plan_view(size_m: Array) -> tuple["Figure", "Axes"]:
    figure = new_figure(10, float(np.clip(0.6 + 9.3 * size_m[1] / max(size_m[0], 0.1), 4, 8)))
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)")
    return figure, axes

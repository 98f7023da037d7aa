"""The report's pictures of a map: its closures, and its grid."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..common.rigid import Array
from ..mapping.contents import Contents
from ..mapping.geometry import angle_of
from ..mapping.grid.occupancy import OCCUPIED, UNKNOWN, Grid, Storey, coarsened
from .history import Step
from .map_findings import fixes_in_map
from .plots import BLUE, GREY, add_legend, label, new_figure, plan_view
from .report import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS = 1500
_MOST_DOTS = 100_000
_FARTHEST_FIX_M = 100.0  # from the path, so that a wild one does not shrink the picture
_RED, _GREEN, _AMBER = "#d92d20", "#12a150", "#f5a524"


def map_pictures(contents: Contents, grids: Sequence[Grid], steps: list[Step]) -> list[Picture]:
    # Else odom is not the map's frame.
    is_first = len(contents.all_visits) == 1
    odometry = np.reshape([step.position_m for step in steps if is_first], (-1, 3))
    odometry = odometry @ contents.visits[0].nodes["pose"][0, :2, :3].T
    pictures = [
        Picture(
            f"Occupancy grid{storey_words(grid)}",
            grid_figure(grid, _path_of(contents, grid.storey)),
            f"Black is occupied, white free and grey unknown. A cell is {grid.resolution_m:g} m.",
        )
        for grid in grids
    ]
    caption = "Each red line joins two passes that were found to be at one place."
    pictures.append(Picture("Loop closures", _closures_figure(contents, odometry), caption))
    if any(contents.all_closures()):
        caption = "How far the map is from what each match measured. closures.csv lists them."
        pictures.append(Picture("Residuals of the closures", _residuals_figure(contents), caption))
    if contents.changes:
        caption = (
            "This visit saw through what is red, and found what is green where there was room."
        )
        pictures.append(Picture("What has changed", changes_figure(contents, grids[0]), caption))
    return pictures


def storey_words(grid: Grid) -> str:
    return f", storey {grid.storey.number:+d}" if grid.storey.number else ""


def _residuals_figure(contents: Contents) -> "Figure":
    closures, figure = list(contents.all_closures()), new_figure(10, 3.6)
    is_used = np.array([each.is_followed for each in closures])
    rows = {
        "shift (cm)": [100 * math.hypot(*each.residual[:3, 3]) for each in closures],
        "turn (°)": [math.degrees(angle_of(each.residual)) for each in closures],
    }
    numbers = 1 + np.arange(len(closures))
    for row, (name, values) in enumerate(rows.items(), 1):
        axes = figure.add_subplot(2, 1, row)
        for chosen, colour, state in ((is_used, BLUE, "used"), (~is_used, _RED, "not used")):
            axes.plot(numbers[chosen], np.array(values)[chosen], ".", color=colour, label=state)
        axes.set_ylim(bottom=0)
        label(axes, "closure" if row == 2 else "", name)
    add_legend(figure.axes[0])
    return figure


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
    add_legend(figure.axes[0])
    return figure


def _path_of(contents: Contents, storey: Storey = Storey()) -> Array:  # noqa: B008
    """Broken between the visits, and where it leaves the storey."""
    stride, gap = len(contents.poses) // 10_000 + 1, np.full((1, 3), np.nan)
    path = np.vstack([row for v in contents.visits for row in (v.poses[::stride, :3, 3], gap)])
    path[[storey.distance_m(place) > 0 for place in path]] = np.nan
    return path[:, :2]


def _closures_figure(contents: Contents, odometry: Array) -> "Figure":
    path = _path_of(contents)
    shown = np.concatenate([path, odometry])
    figure, axes = plan_view(np.nanmax(shown, axis=0) - np.nanmin(shown, axis=0))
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
    add_legend(axes)
    return figure


def grid_figure(grid: Grid, path: Array) -> "Figure":
    shown = coarsened(grid, grid.resolution_m * (max(grid.cells.shape) // _PIXELS + 1))
    shades = np.where(shown.cells == UNKNOWN, 0.8, 1 - shown.cells / OCCUPIED)
    figure, axes = plan_view(shown.size_m)
    (left, bottom), (right, top) = shown.corner_m, shown.corner_m + shown.size_m
    axes.imshow(shades, "gray", origin="lower", extent=(left, right, bottom, top), vmin=0, vmax=1)
    axes.plot(*path.T, color=BLUE, linewidth=1)
    return figure

"""The report's pictures of a map: its closures, and its grid."""

from typing import TYPE_CHECKING

import numpy as np

from ..common.rigid import Array
from ..mapping.contents import Contents
from ..mapping.occupancy import OCCUPIED, UNKNOWN, Grid, coarsened
from .history import Step
from .plots import BLUE, GREY, label, new_figure
from .report import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 1500
_CLOSURE_COLOUR = "#d92d20"


def map_pictures(contents: Contents, grid: Grid, steps: list[Step]) -> list[Picture]:
    path = contents.poses[:: len(contents.poses) // 10_000 + 1, :2, 3]
    odometry = np.array([step.position_m[:2] for step in steps])
    return [
        Picture(
            "Loop closures",
            _closures_figure(contents, path, odometry),
            "Each red line joins two visits that were found to be at one place.",
        ),
        Picture(
            "Occupancy grid",
            grid_figure(grid, path),
            f"Black is occupied, white free and grey unknown. A cell is {grid.resolution_m:g} m.",
        ),
    ]


def _closures_figure(contents: Contents, path: Array, odometry: Array) -> "Figure":
    figure, axes = _plan_view(np.ptp(np.concatenate([path, odometry]), axis=0))
    axes.plot(*odometry.T, "--", color=GREY, linewidth=1, label="odometry")
    axes.plot(*path.T, color=BLUE, linewidth=1.5, label="corrected")
    places = dict(zip(contents.stamps_ns.tolist(), contents.poses[:, :2, 3], strict=True))
    ends = [(places[old], places[new], (np.nan, np.nan)) for old, new in contents.closures]
    axes.plot(*np.reshape(ends, (-1, 2)).T, ".-", color=_CLOSURE_COLOUR, label="closures")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
    return figure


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

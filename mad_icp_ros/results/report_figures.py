"""The report's two pictures: the map from above, and the run over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..estimation.pipeline import Pipeline, Result
from ..mapping.accumulated_map import AccumulatedMap
from ..mapping.upright import is_optical
from .history import Step
from .plots import BLUE, STATUS_COLOURS, label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVERY_NTH_SCAN = 4
_POINTS_PER_SCAN = 25_000
_PIXELS = 900
_LEVEL_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class Overview:
    """A thin map that is cheap enough to keep on every run."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.accumulated = AccumulatedMap(resolution_m=0.025, max_points=600_000)
        self.is_optical = False  # the odometry frame has a camera's axes, in which y is down
        self._pipeline = pipeline
        self._random = np.random.default_rng(0)
        self._scans = 0

    def add(self, result: Result) -> None:
        if not result.is_mappable:
            return
        if self._scans % _EVERY_NTH_SCAN == 0 and len(points := self._pipeline.last_scan.points()):
            points = points[self._random.integers(len(points), size=_POINTS_PER_SCAN)]
            self.accumulated.add(points, result.odom_from_sensor)
            if self._scans == 0 and result.base_frame == result.sensor_frame:
                self.is_optical = is_optical(points)
        self._scans += 1

    def level(self, points: NDArray[Any]) -> Array:
        """Points of the odometry frame, in axes whose z is up."""
        axes = _LEVEL_FROM_OPTICAL if self.is_optical else np.eye(3)
        return np.asarray(np.einsum("ij,nj->ni", axes, points), np.float64)


def map_figure(overview: Overview, steps: list[Step]) -> "Figure":
    """The path over the number of points in each column, which makes walls dark."""
    path = overview.level(np.array([step.position_m for step in steps]))[:, :2]
    points = overview.level(overview.accumulated.points())[:, :2]
    low, high = np.percentile(np.concatenate([points, path]), [0.3, 99.7], axis=0)
    low, high = np.minimum(low, path.min(axis=0)), np.maximum(high, path.max(axis=0))
    margin_m = max(0.02 * (high - low).max(), 0.1)
    low, high = low - margin_m, high + margin_m
    cell_m = max((high - low).max() / _PIXELS, overview.accumulated.resolution_m)
    x_edges, y_edges = (np.arange(low[i], high[i] + cell_m, cell_m) for i in range(2))
    darkness = np.log1p(np.histogram2d(points[:, 0], points[:, 1], (x_edges, y_edges))[0].T)

    figure = new_figure(10, float(np.clip(0.6 + 9.3 * len(y_edges) / len(x_edges), 4, 8)))
    axes = figure.add_subplot()
    extent = (x_edges[0], x_edges[-1], y_edges[0], y_edges[-1])
    darkest = np.percentile(np.append(darkness[darkness > 0], 1.0), 99.5)
    axes.imshow(darkness, "Greys", origin="lower", extent=extent, vmin=0, vmax=darkest)
    axes.plot(*path.T, color=BLUE, linewidth=2, label="path")
    for status in (Status.DEGENERATE, Status.LOST):
        if len(marked := path[[status in step.statuses for step in steps]]):
            axes.plot(*marked.T, ".", color=STATUS_COLOURS[status], label=status.name.lower())
    axes.plot(*path[0], "o", color=BLUE, markerfacecolor="white", label="start")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)
    label(axes, *(("z (m)", "-x (m)") if overview.is_optical else ("x (m)", "y (m)")))
    return figure


def timeline_figure(overview: Overview, steps: list[Step]) -> "Figure":
    """Height, speed, time per scan and status."""
    figure = new_figure(10, 6.5)
    grid = figure.add_gridspec(4, 1, height_ratios=[3, 3, 3, 2])
    elapsed_s = np.array([step.elapsed_s for step in steps])
    posed = np.array([step.statuses != {Status.SKIPPED} for step in steps])

    bands = figure.add_subplot(grid[3])
    for row, (status, colour) in enumerate(STATUS_COLOURS.items()):
        times_s = elapsed_s[[status in step.statuses for step in steps]]
        bands.plot(times_s, np.full(len(times_s), row), "s", color=colour, markersize=5)
    bands.set(yticks=range(len(STATUS_COLOURS)), ylim=(len(STATUS_COLOURS) - 0.4, -0.6))
    bands.set_yticklabels([status.name.lower() for status in STATUS_COLOURS])
    label(bands, "time since the first scan (s)", "status")

    curves = {
        "height (m)": overview.level(np.array([step.position_m for step in steps]))[:, 2],
        "speed (m/s)": np.array([step.speed_m_s for step in steps]),
        "time per scan (ms)": np.array([step.slowest_ms for step in steps]),
    }
    curves["speed (m/s)"][posed.argmax()] = np.nan  # one scan tells no speed
    for row, (name, values) in enumerate(curves.items()):
        axes = figure.add_subplot(grid[row], sharex=bands)
        axes.plot(elapsed_s[posed], values[posed], "-" if posed.sum() > 1 else "o", color=BLUE)
        axes.tick_params(labelbottom=False)
        if row > 0:
            axes.set_ylim(0, 1.1 * np.nanmax([*values, 0.1]))
        label(axes, "", name)
    return figure

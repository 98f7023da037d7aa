"""The common look of the report, the live view and the plot of `mad-icp eval`."""

import io
from typing import TYPE_CHECKING

import numpy as np

from ..common.extras import require
from ..common.rigid import Array
from ..estimation.estimate import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, GREY = "#1769d1", "#667085"
STATUS_COLOURS = {
    Status.TRACKING: "#12a150",
    Status.DEGENERATE: "#f5a524",
    Status.LOST: "#d92d20",
    Status.SKIPPED: GREY,
}


def new_figure(width_in: float, height_in: float) -> "Figure":
    """A figure that needs no display and leaves pyplot's state alone."""
    module = require("matplotlib.figure", "offline")
    figure: Figure = module.Figure(figsize=(width_in, height_in), dpi=160, constrained_layout=True)
    return figure


def label(axes: "Axes", x_label: str, y_label: str) -> None:
    """Name the axes, and give them the common look."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color=GREY, alpha=0.15)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def render(figure: "Figure", file_format: str) -> bytes:
    """The figure as the bytes of a file. They have no date and no random names, so they repeat."""
    stream = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with require("matplotlib", "offline").rc_context({"svg.hashsalt": "mad_icp"}):
        figure.savefig(stream, format=file_format, metadata=undated)
    return stream.getvalue()


def add_legend(axes: "Axes") -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)


def plan_view(size_m: Array) -> tuple["Figure", "Axes"]:
    figure = new_figure(10, float(np.clip(0.6 + 9.3 * size_m[1] / max(size_m[0], 0.1), 4, 8)))
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)")
    return figure, axes

"""The demo's picture: the path over the map, from above and at an angle."""

from pathlib import Path

import numpy as np

from ..common.extras import require
from ..common.files import whole_file
from ..common.rigid import Array
from .motion import rigid
from .sensors import Floats

_WIDTH_PX, _HEIGHT_PX = 1400, 700
_ELEVATION = np.radians(38)
_BACKGROUND, _PATH, _TRUTH = "#0b1020", "#ff5a4f", "#ffffff"
_HEIGHT_COLOURS = ("#16264d", "#2277c9", "#2fd0c8", "#b8f28a", "#fff3b0")


def draw(path: Path, points: Floats, poses: Array, truth: Array, caption: str) -> None:
    """Write a PNG file. Points and poses are in one frame, whose z is up."""
    matplotlib = require("matplotlib", "offline")
    figure = require("matplotlib.figure", "offline").Figure(
        (_WIDTH_PX / 100, _HEIGHT_PX / 100), 100
    )
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH_PX), ylim=(0, _HEIGHT_PX))
    axes.set_axis_off()

    camera = _Camera(truth[:, :3, 3], points)
    palette = matplotlib.colors.LinearSegmentedColormap.from_list("height", _HEIGHT_COLOURS)
    low, high = np.percentile(points[:, 2], [2, 99.5])
    colours = palette(np.clip((points[:, 2] - low) / (high - low), 0, 1) ** 0.6)[:, :3]
    image = _glow(camera.pixels(points), colours, matplotlib.colors.to_rgb(_BACKGROUND))
    axes.imshow(image, origin="lower", extent=(0, _WIDTH_PX, 0, _HEIGHT_PX), interpolation="none")

    axes.plot(*camera.pixels(poses[:, :3, 3]).T, color=_PATH, linewidth=4, label="estimate")
    axes.plot(*camera.pixels(truth[:, :3, 3]).T, "--", color=_TRUTH, linewidth=1, label="truth")
    backing = {"facecolor": _BACKGROUND, "edgecolor": _BACKGROUND}
    axes.legend(loc="lower right", labelcolor=_TRUTH, fontsize=14, **backing)
    axes.text(20, 20, caption, color=_TRUTH, fontsize=14, bbox=backing)

    # A palette of 64 colours keeps the file small.
    canvas = require("matplotlib.backends.backend_agg", "offline").FigureCanvasAgg(figure)
    canvas.draw()
    picture = require("PIL.Image", "offline").fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
    with whole_file(path) as stream:
        picture.quantize(64, method=1, kmeans=1).save(stream, "png", optimize=True)


class _Camera:
    """A parallel projection in which the route runs from left to right, amid most of the map."""

    def __init__(self, route: Array, points: Floats) -> None:
        east, north, _ = route[-1] - route[0]
        view = rigid((0, 0, 0), (np.arctan2(north, east) + 0.25, 0, np.pi / 2 - _ELEVATION))
        self._axes = view[:3, :2]
        seen = np.vstack([np.percentile(points @ self._axes, [4, 96], axis=0), route @ self._axes])
        low, high = seen.min(axis=0), seen.max(axis=0)
        self._middle = (low + high) / 2
        self._scale = 0.92 * np.min((_WIDTH_PX, _HEIGHT_PX) / (high - low))

    def pixels(self, points: Array | Floats) -> Array:
        centred = (points @ self._axes - self._middle) * self._scale
        return np.asarray(np.add(centred, (_WIDTH_PX / 2, _HEIGHT_PX / 2)))


def _glow(pixels: Array, colours: Array, background: tuple[float, ...]) -> Array:
    """Each pixel gets the mean colour of its points, and is the more opaque the more there are."""

    def total(weights: Array | None) -> Array:
        area = ((0, _HEIGHT_PX), (0, _WIDTH_PX))
        shape = (_HEIGHT_PX, _WIDTH_PX)
        return np.asarray(
            np.histogram2d(pixels[:, 1], pixels[:, 0], shape, area, weights=weights)[0]
        )

    counts = total(None)[..., None]
    mean = np.dstack([total(channel) for channel in colours.T]) / np.maximum(counts, 1)
    opacity = counts / (counts + 0.7)
    return np.asarray(opacity * mean + (1 - opacity) * np.array(background))

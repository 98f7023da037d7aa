"""Surfaces seen from above and from the side: small enough to keep for a whole map."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._mapping import SurfelTree, first_in_each_voxel
from ..geometry import Points, lengths

_UPRIGHT_SINE = 0.6
_FACING_RAD = math.radians(30)
_LAYER_M, _LAYERS = 0.25, 800
_WALL_WEIGHT = 0.1  # walls tell the height only where no floor or ceiling does
_LEAST_RISE_SHARE, _MOST_RISES = 0.6, 8


class Outline(NamedTuple):
    marks: Points  # of the upright surfaces: x, y and the angle of the normal
    layers: NDArray[np.float32]  # how much floor, ceiling and wall there is at each height
    is_two_sided: bool = False

    def two_sided(self) -> "Outline":
        turned = self.marks + np.array([0, 0, math.pi], np.float32)
        level = np.hypot(*self.layers[:2])
        layers = np.array([level, level, self.layers[2]])
        return Outline(np.vstack([self.marks, turned]), layers, is_two_sided=True)


def is_upright(normals: Points) -> NDArray[np.bool_]:
    return np.abs(normals[:, 2]) < _UPRIGHT_SINE


def outline_of(surfels: SurfelTree, cell_m: float, near_m: float) -> Outline:
    """With a mark for each cell and side, and the layers within `near_m` of the origin."""
    means, normals = surfels.means, surfels.normals
    upright = is_upright(normals)
    marks = means[upright]
    marks[:, 2] = np.arctan2(normals[upright, 1], normals[upright, 0])
    cells = np.asarray(
        marks / np.array([cell_m, cell_m, _FACING_RAD], np.float32) + 0.5, np.float32
    )

    layers = (means[:, 2] / _LAYER_M + _LAYERS / 2).clip(0, _LAYERS - 1).astype(np.intp)
    kinds = np.where(upright, 2, normals[:, 2] < 0)
    near = lengths(means[:, :2]) < near_m
    counts = np.bincount((kinds * _LAYERS + layers)[near], minlength=3 * _LAYERS)
    # The root, so that a small landing counts beside a large floor.
    amounts = np.sqrt(counts, dtype=np.float32).reshape(3, _LAYERS)
    return Outline(marks[first_in_each_voxel(cells, 1.0)], amounts)


def rises_m(source: Outline, target: Outline) -> list[float]:
    """The heights at which the source may lie in the target, such as one for each storey."""
    floors, ceilings, walls = (
        np.correlate(to, of, "same") for to, of in zip(target.layers, source.layers, strict=True)
    )
    scores = np.convolve(floors + ceilings + _WALL_WEIGHT * walls, [1, 2, 1], "same")
    is_peak = (scores >= np.roll(scores, 1)) & (scores > np.roll(scores, -1))
    peaks = np.flatnonzero(is_peak & (scores >= _LEAST_RISE_SHARE * scores.max()))
    best = peaks[np.argsort(-scores[peaks])[:_MOST_RISES]]
    layers = best.tolist()
    # In a bare cloud whose ground was cut away, a floor would be laid on the ceiling.
    if (
        target.is_two_sided
        and walls.any()
        and np.abs(best - walls.argmax()).min(initial=_LAYERS) > 2
    ):
        layers.append(int(walls.argmax()))
    return [float(layer - _LAYERS // 2) * _LAYER_M for layer in layers] or [0.0]

"""The parts from which places are composed. Each lies along a passage, straight or bent."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ...common.rigid import Array
from ..motion import STEP_S, YAW, Trajectory, from_rest
from ..props import spaced
from ..scene import Companion
from ..shapes import Kind, Shapes, Vector

_SIDES = (-1, 1)
_FACET_M = 0.6  # of a curved surface, which is then true to 2 mm


@dataclass(frozen=True)
class Passage:
    """Places in it are given as along its axis, to the left of that, and up."""

    curvature_per_m: float
    half_width_m: float
    height_m: float

    @property
    def span_m(self) -> tuple[float, float]:
        """A bend ends before it would meet itself."""
        half_m = min(2.5 / abs(self.curvature_per_m), 150.0) if self.curvature_per_m else 150.0
        return -half_m, half_m

    def track(self, along_m: ArrayLike, left_m: ArrayLike = 0.0, up_m: ArrayLike = 0.0) -> Array:
        """Rows of a track that faces along the axis."""
        along, left, up = np.broadcast_arrays(along_m, left_m, up_m)
        yaw = self.curvature_per_m * along
        chord = along * np.sinc(yaw / (2 * np.pi))
        x, y = (
            chord * np.cos(yaw / 2) - left * np.sin(yaw),
            chord * np.sin(yaw / 2) + left * np.cos(yaw),
        )
        return np.stack([x, y, up, yaw, 0 * yaw, 0 * yaw], axis=-1)

    def put(self, shapes: Shapes, centre: Vector, size: Vector, kind: Kind = Kind.BOX) -> None:
        row = self.track(*centre)
        shapes.add(kind, row[:3], size, (row[YAW], 0.0, 0.0))

    def run_along(self, shapes: Shapes, centre: Vector, size: Vector, roll: float = 0.0) -> None:
        """A slab from end to end. `centre` and `size` are those of its cross-section."""
        start_m, end_m = self.span_m
        step_m = _FACET_M if self.curvature_per_m else end_m - start_m
        outer = 1 + abs(self.curvature_per_m) * (abs(centre[0]) + max(size) / 2)
        for row in self.track(np.arange(start_m, end_m, step_m) + step_m / 2, *centre):
            shapes.add(Kind.BOX, row[:3], (outer * step_m, *size), (row[YAW], 0.0, roll))


Part = Callable[[Generator, Passage, Shapes], None]
Mover = Callable[[Generator, Passage, Array], list[Companion]]  # it is given the times of a track


def nothing(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    return


def floor(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    shapes.ground()


def floor_and_ceiling(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    shapes.ground()
    shapes.block((-1e3, 1e3), (-1e3, 1e3), (passage.height_m, passage.height_m + 1))


def pitched_roof(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    shapes.ground()
    half_m, slope_rad = passage.half_width_m, rng.uniform(0.3, 0.7)
    up_m, width_m = passage.height_m + half_m / 2 * np.tan(slope_rad), half_m / np.cos(slope_rad)
    for side in _SIDES:
        passage.run_along(shapes, (side * half_m / 2, up_m), (width_m, 0.1), -side * slope_rad)


def _wall(passage: Passage, shapes: Shapes, side: int, lean_rad: float = 0.0) -> None:
    half_height_m = passage.height_m / 2
    left_m = side * (passage.half_width_m + 0.15 + half_height_m * np.tan(lean_rad))
    size = 0.3, passage.height_m / np.cos(lean_rad)
    passage.run_along(shapes, (left_m, half_height_m), size, -side * lean_rad)


def walls(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    for side in _SIDES:
        _wall(passage, shapes, side)


def one_wall(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    _wall(passage, shapes, int(rng.choice(_SIDES)))


def slanted_walls(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    """As of a cutting or a trench."""
    for side in _SIDES:
        _wall(passage, shapes, side, rng.uniform(0.15, 0.7))


def pilasters(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    depth_m, width_m = rng.uniform((0.1, 0.15), (0.5, 0.6))
    for along_m in spaced(rng, *passage.span_m, 3, 8):
        left_m = rng.choice(_SIDES) * (passage.half_width_m - depth_m / 2)
        centre = along_m, left_m, passage.height_m / 2
        passage.put(shapes, centre, (width_m, depth_m, passage.height_m))


def like_ribs(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    """Upright and level ribs at one pitch, so that every recess between them is like the next."""
    pitch_m, depth_m, share = rng.uniform((1.5, 0.12, 0.2), (3.0, 0.3, 0.5))
    for side in _SIDES:
        left_m = side * (passage.half_width_m - depth_m / 2)
        for along_m in np.arange(*passage.span_m, pitch_m):
            centre = along_m, left_m, passage.height_m / 2
            passage.put(shapes, centre, (share * pitch_m, depth_m, passage.height_m))
        for up_m in np.arange(0.3, passage.height_m, pitch_m):
            passage.run_along(shapes, (left_m, up_m), (depth_m, share * pitch_m))


def colonnade(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    pitch_m, width_m = rng.uniform((2.0, 0.25), (5.0, 0.6))
    for along_m, side in itertools.product(np.arange(*passage.span_m, pitch_m), _SIDES):
        centre = along_m, side * (passage.half_width_m - width_m / 2), passage.height_m / 2
        passage.put(shapes, centre, (width_m, width_m, passage.height_m), Kind.CYLINDER)


def shelves(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    """Like bays on several levels, most of them filled."""
    bay_m, level_m = rng.uniform((1.3, 1.2), (2.8, 1.8))
    levels_m = np.arange(0, passage.height_m - 1, level_m)
    for along_m, side, up_m in itertools.product(np.arange(-30, 45, bay_m), _SIDES, levels_m):
        left_m = side * (passage.half_width_m - 0.2)
        passage.put(shapes, (along_m, left_m, up_m + 0.05), (bay_m, 0.5, 0.1))
        upright = along_m + bay_m / 2, left_m, up_m + level_m / 2
        passage.put(shapes, upright, (0.08, 0.5, level_m))
        if rng.random() < 0.85:
            size = rng.uniform(0.7, 0.9) * bay_m, rng.uniform(0.4, 0.5), 0.8 * level_m
            passage.put(shapes, (along_m, left_m, up_m + 0.1 + size[2] / 2), size)


def crates(rng: Generator, passage: Passage, shapes: Shapes) -> None:
    for along_m in spaced(rng, *passage.span_m, 2, 9):
        size = rng.uniform((0.5, 0.3, 0.6), (1.4, 0.4 * passage.half_width_m, 2.0))
        left_m = rng.choice(_SIDES) * (passage.half_width_m - size[1] / 2)
        passage.put(shapes, (along_m, left_m, size[2] / 2), size)


def no_mover(rng: Generator, passage: Passage, times: Array) -> list[Companion]:
    return []


def swaying_hedges(rng: Generator, passage: Passage, times: Array) -> list[Companion]:
    """Leaves on both sides. Every other stretch of two metres sways out of step."""
    amplitude_m, rate_rad_s, hedges = rng.uniform(0.05, 0.15), rng.uniform(2, 4), []
    for stretch in (0, 1):
        count, leaves, track = 2500, Shapes(), np.zeros((len(times), 6))
        along_m = 4 * rng.integers(-5, 9, count) + 2 * (stretch + rng.random(count))
        left_m = rng.choice(_SIDES, count) * rng.normal(passage.half_width_m - 0.2, 0.12, count)
        for row in passage.track(along_m, left_m, rng.uniform(0.3, 2.0, count)):
            leaves.add(Kind.BOX, row[:3], (0.16, 0.16, 0.005), rng.uniform(0, np.pi, 3))
        track[:, :2] = 0.7 * amplitude_m * np.sin(rate_rad_s * times + 2 * stretch)[:, None]
        hedges.append(Companion(leaves.table(), Trajectory(track)))
    return hedges


def _setting_off(rng: Generator, passage: Passage, times: Array, shapes: Shapes) -> list[Companion]:
    """The shapes stand for a moment, and then move along the passage together."""
    speeds = rng.choice(_SIDES) * rng.uniform(0.5, 2.0) * from_rest(times - rng.uniform(0, 2))
    return [Companion(shapes.table(), Trajectory(passage.track(np.cumsum(speeds) * STEP_S)))]


def train(rng: Generator, passage: Passage, times: Array) -> list[Companion]:
    """Ribbed wagons that hide one side."""
    shapes, height_m = Shapes(), min(3.6, passage.height_m - 0.2)
    side, rib_pitch_m = rng.choice(_SIDES), rng.uniform(1.0, 2.0)
    for along_m in np.arange(-45, 45, 7.0):
        passage.put(shapes, (along_m, side * 2.8, height_m / 2), (6.5, 2.0, height_m))
        for rib_m in np.arange(along_m - 3, along_m + 3, rib_pitch_m):
            passage.put(shapes, (rib_m, side * 1.8, height_m / 2), (0.3, 0.3, height_m))
    return _setting_off(rng, passage, times, shapes)


def gantry(rng: Generator, passage: Passage, times: Array) -> list[Companion]:
    """Portal frames that straddle the route, as of a crane or a washing plant."""
    shapes, top_m = Shapes(), passage.height_m - 0.2
    for along_m in rng.uniform(-3, 3) + np.array([-4.0, 0.0, 4.0]):
        passage.put(shapes, (along_m, 0.0, top_m - 0.2), (0.8, 5.0, 0.4))
        for side in _SIDES:
            passage.put(shapes, (along_m, side * 2.2, top_m / 2), (0.8, 0.6, top_m))
    return _setting_off(rng, passage, times, shapes)


# What is named more than once is drawn more often.
COVERS: Sequence[Part] = [floor, floor_and_ceiling] * 4 + [nothing] * 3 + [pitched_roof]
SIDES: Sequence[Part] = [walls] * 6 + [one_wall, nothing] * 2 + [slanted_walls]
FIXTURES: Sequence[Part] = [pilasters, like_ribs, shelves, crates] * 3 + [colonnade, nothing]
MOVERS: Sequence[Mover] = [no_mover] * 9 + [swaying_hedges, train] * 2 + [gantry]

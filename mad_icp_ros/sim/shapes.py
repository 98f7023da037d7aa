"""The shapes that scenes are built from. Lengths are in metres, and z is up."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from scipy.spatial.transform import Rotation

from ..common.rigid import Array

Vector = Sequence[float] | Array
_ZERO = (0.0, 0.0, 0.0)

# Columns of the table that the ray caster takes.
KIND, FREE_PATH = 0, 19
CENTRE, HALF_SIZE, SHAPE_FROM_WORLD, VELOCITY = (
    slice(1, 4),
    slice(4, 7),
    slice(7, 16),
    slice(16, 19),
)


class Kind(IntEnum):
    BOX = 0
    CYLINDER = 1
    SPHERE = 2


def distances_m(shapes: Array, points: Array) -> Array:
    """From each point to the nearest solid, roughly: each solid is taken for its box."""
    nearest_m = np.full(len(points), np.inf)
    for shape in shapes:
        local = np.einsum(
            "ij,nj->ni", shape[SHAPE_FROM_WORLD].reshape(3, 3), points - shape[CENTRE]
        )
        nearest_m = np.minimum(nearest_m, (np.abs(local) - shape[HALF_SIZE]).max(axis=1).clip(0))
    return nearest_m


class Shapes:
    """A growing list of shapes."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []

    def add(
        self,
        kind: Kind,
        centre: Vector,
        size: Vector,
        yaw_pitch_roll: Vector = _ZERO,
        velocity: Vector = _ZERO,
        free_path: float = 0.0,
    ) -> None:
        """Add a solid, or with `free_path` foliage that rays enter by that much on average."""
        self._rows.append((kind, *centre, *size, *yaw_pitch_roll, *velocity, free_path))

    def block(self, x: Vector, y: Vector, z: Vector) -> None:
        """Add the box that lies between two coordinates on each axis."""
        spans = (x, y, z)
        if all(a != b for a, b in spans):  # a box of no thickness would show faces that it lacks
            self.add(Kind.BOX, [(a + b) / 2 for a, b in spans], [abs(b - a) for a, b in spans])

    def stand(
        self, kind: Kind, foot: Vector, size: Vector, yaw: float = 0.0, velocity: Vector = _ZERO
    ) -> None:
        """Add an upright shape, given the middle of its underside."""
        self.add(kind, (foot[0], foot[1], foot[2] + size[2] / 2), size, (yaw, 0, 0), velocity)

    def ground(self) -> None:
        """Add level ground at height zero, as far as any scene reaches."""
        self.block((-1e5, 1e5), (-1e5, 1e5), (-1, 0))

    def enclose(self, x: Vector, y: Vector, z: Vector) -> None:
        """Add the floor, ceiling and four walls around a space; each span runs from low to high."""
        for axis, (low, high) in enumerate((x, y, z)):
            for wall in ((low - 0.3, low), (high, high + 0.3)):
                self.block(*(wall if i == axis else span for i, span in enumerate((x, y, z))))

    def remove_moving(self) -> None:
        self._rows = [row for row in self._rows if not any(row[10:13])]

    def table(self) -> Array:
        """One row a shape, in the columns named above."""
        rows = np.array(self._rows)
        turns = Rotation.from_euler("ZYX", rows[:, 7:10]).inv().as_matrix().reshape(-1, 9)
        return np.hstack([rows[:, :4], rows[:, 4:7] / 2, turns, rows[:, 10:]])

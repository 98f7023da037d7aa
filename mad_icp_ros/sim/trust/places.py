"""Places that stand still. Each has a route that begins at the origin."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...common.rigid import Array
from .. import props
from ..indoors import furniture, rack
from ..motion import wobble
from ..props import heading, spaced
from ..roads import street as line_street
from ..shapes import Kind, Shapes

_ROAD_M = (-160.0, 400.0)  # more than any run drives, and then sees


@dataclass(frozen=True)
class Place:
    shapes: Shapes
    route: Array  # waypoints
    speeds: tuple[float, float]  # the usual range, in m/s
    lanes: tuple[float, ...]  # how far to the left of the route others pass
    is_road: bool = False
    fixes_pose: bool = True


def _straight(rng: Generator, length: float, sway_m: float, wavelength_m: float) -> Array:
    x = np.arange(0, length, wavelength_m / 30)
    y = wobble(rng, x, sway_m, 0.5 / wavelength_m, 2 / wavelength_m)
    return np.column_stack([x, y - y[0], np.zeros_like(x)])


def corridor(rng: Generator, *, bare: bool = False) -> Place:
    """No end is in range. It has doors, and often lamps and things on the walls."""
    half_width, height, depth = rng.uniform((1.1, 2.5, 0.07), (1.6, 3.1, 0.16))
    shapes, span = Shapes(), (-170.0, 200.0)
    shapes.enclose(span, (-half_width, half_width), (0, height))
    for side in () if bare else (-1, 1):
        y = (side * half_width, side * (half_width - depth))
        for door in spaced(rng, *span, 5, 13):
            half = rng.uniform(0.4, 0.55)
            for x in (door - half - 0.1, door + half):
                shapes.block((x, x + 0.1), y, (0, 2.1))
        for x in spaced(rng, *span, 10, 60):
            foot = (x, side * half_width, rng.uniform(0.2, 1.3))
            shapes.stand(Kind.BOX, foot, rng.uniform((0.3, 0.15, 0.4), (1.2, 0.4, 0.8)))
    for x in spaced(rng, *span, 5, 8) if not bare and rng.random() < 0.6 else ():
        shapes.block((x, x + 1.2), (-0.2, 0.2), (height - 0.12, height))
    lanes = (0.35 - half_width, half_width - 0.35)
    return Place(shapes, _straight(rng, 30, 0.05, 20), (0.5, 1.8), lanes, fixes_pose=not bare)


def bare_corridor(rng: Generator) -> Place:
    return corridor(rng, bare=True)


def tunnel(rng: Generator, *, bare: bool = False) -> Place:
    """A road tunnel with a cabinet on the wall now and then."""
    width, height = rng.uniform((8.5, 5.0), (10.5, 6.0))
    shapes = Shapes()
    shapes.enclose(_ROAD_M, (1.8 - width / 2, 1.8 + width / 2), (0, height))
    for side in (-1, 1):
        wall = 1.8 + side * width / 2
        shapes.block(_ROAD_M, (wall, wall - 0.8 * side), (0, 0.2))
        shapes.add(Kind.BOX, (120, wall, height), (560, 2.4, 2.4), (0, 0, np.pi / 4))
        for x in () if bare else spaced(rng, *_ROAD_M, 12, 32):
            size = rng.uniform((0.6, 0.35, 1.2), (1.6, 0.7, 2.1))
            shapes.stand(Kind.BOX, (x, wall - side * size[1] / 2, 0.2), size)
    return Place(shapes, _straight(rng, 240, 0.15, 150), (5, 16), (3.6,), True, not bare)


def bare_tunnel(rng: Generator) -> Place:
    return tunnel(rng, bare=True)


def meadow(rng: Generator) -> Place:
    """Level ground. Only scattered trees and a few posts fix x, y and the heading."""
    shapes = Shapes()
    shapes.ground()
    for x in spaced(rng, *_ROAD_M, 1, rng.uniform(5, 9)):
        foot = (x, rng.choice([-1, 1]) * rng.uniform(10, 45), 0)
        if rng.random() < 0.15:
            shapes.stand(Kind.CYLINDER, foot, (0.2, 0.2, rng.uniform(2, 8)))
        else:
            props.tree(shapes, rng, foot, rng.uniform(5, 12))
    return Place(shapes, _straight(rng, 240, 0.3, 150), (2, 20), (-3.6, 3.6), True)


def street(rng: Generator) -> Place:
    shapes = Shapes()
    shapes.ground()
    line_street(shapes, rng, -100, 330)
    return Place(shapes, _straight(rng, 240, 0.15, 150), (3, 14), (3.6,), True)


def warehouse(rng: Generator) -> Place:
    """Along an aisle, and round the end of its racks."""
    pitch, bay = rng.uniform((4.2, 2.6), (5.0, 3.0))
    shapes = Shapes()
    shapes.enclose((-5 * bay, 7 * bay), (-3.5 * pitch, 4.5 * pitch), (0, 8))
    for row, column in itertools.product(range(-3, 4), (-3, -2, -1, 0, 1, 3, 4, 5)):
        rack(shapes, rng, column * bay, (row + 0.5) * pitch, bay)
    route = np.array([(0, 0, 0), (2 * bay, 0, 0), (2 * bay, 4 * pitch, 0)])
    return Place(shapes, route, (0.6, 1.8), (-1.1, 1.1))


def room(rng: Generator) -> Place:
    """Round a large room, with furniture along its walls."""
    half = rng.uniform((5, 3.8), (8, 5.5))
    radii, shapes = half - 2, Shapes()
    centre = np.array([0, radii[1], 0])
    shapes.enclose((-half[0], half[0]), (-2, 2 * half[1] - 2), (0, rng.uniform(2.6, 3.5)))
    for side in range(4):
        yaw, reach, length = side * np.pi / 2, half[side % 2], half[1 - side % 2]
        for along in spaced(rng, -length, length - 0.5, 1.2, 4):
            size = rng.uniform((0.35, 0.6, 0.45), (0.7, 1.4, 2.0))
            foot = centre + (reach - size[0] / 2) * heading(yaw) + along * heading(yaw + np.pi / 2)
            furniture(shapes, rng, foot, size, yaw + rng.normal(0, 0.06))
    angle = np.arange(0, 4 * np.pi, 0.05)
    ring = np.column_stack([np.sin(angle), -np.cos(angle), 0 * angle]) * (*radii, 0)
    return Place(shapes, centre + ring, (0.4, 1.3), (-0.9, 0.9, 1.8))


PLACES: dict[str, Callable[[Generator], Place]] = {
    build.__name__: build
    for build in (corridor, tunnel, meadow, street, warehouse, room, bare_corridor, bare_tunnel)
}

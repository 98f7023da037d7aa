"""Scenes seen from a car: the city, the motorway and the tunnel."""

import itertools

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array
from . import props
from .motion import follow, on_suspension, rigid, wobble
from .props import heading, spaced
from .scene import Layout
from .sensors import HDL64, VLP16
from .shapes import Kind, Shapes

ROOF = rigid((0.8, 0.0, 1.73))  # the base is on the road, under the rear axle
_LANE_M, _KERB_M = 1.8, 6.2  # from a street's middle to that of its lanes, and to its kerbs


def city(rng: Generator, times: Array) -> Layout:
    """Left and right turns through a grid of streets, with traffic and one full stop."""
    blocks = int(times[-1] / 12) + 4
    xs, ys = (np.cumsum(rng.uniform(60, 95, blocks + 1)) for _ in "xy")
    crossings = [(xs[1 + (i + 1) // 2], ys[1 + i // 2]) for i in range(2 * blocks - 1)]
    waypoints = [(x + _LANE_M, y - _LANE_M, 0.0) for x, y in crossings]
    stop = np.clip((np.abs(times - rng.uniform(14, 22)) - 1.0) / 4.0, 0, 1)
    speeds = (rng.uniform(10, 12) + wobble(rng, times, 1.2, 0.03, 0.15)) * stop
    track = on_suspension(rng, times, follow(waypoints, speeds, corner_m=5.0))

    shapes = Shapes()
    shapes.ground()
    for x, y in itertools.product(itertools.pairwise(xs), itertools.pairwise(ys)):
        (west, east), (south, north) = np.add([x, y], (_KERB_M, -_KERB_M))
        shapes.block((west, east), (south, north), (0, 0.13))
        corners = np.array([(west, south, 0), (east, south, 0), (east, north, 0), (west, north, 0)])
        for side, corner in enumerate(corners):
            length = float(np.linalg.norm(corners[(side + 1) % 4] - corner))
            street_side(shapes, rng, corner, side * np.pi / 2, length)
    return Layout(HDL64, shapes, track, ROOF)


def street_side(shapes: Shapes, rng: Generator, start: Array, yaw: float, length: float) -> None:
    """What lines a kerb that has the pavement on its left, and the traffic beside it."""

    def at(along: float, inward: float) -> Array:
        return start + along * heading(yaw) + inward * heading(yaw + np.pi / 2)

    for left, right in itertools.pairwise([4.0, *spaced(rng, 4, length - 4, 10, 22)]):
        foot = at((left + right) / 2, rng.uniform(9, 13))
        if rng.random() < 0.8:
            size = (right - left - rng.uniform(0, 3), 11.0, rng.uniform(6, 20))
            props.building(shapes, rng, foot, size, yaw + rng.normal(0, 0.03))
        else:
            props.tree(shapes, rng, foot, rng.uniform(8, 14))
            props.bush(shapes, rng, at(left + 3, 5), 3.0)
    for along in spaced(rng, 0, length - 4, 9, 25):
        props.tree(shapes, rng, at(along, 1.2), rng.uniform(5, 9))
    for along in spaced(rng, -15, length, 22, 30):
        props.lamp_post(shapes, at(along, 0.5), 7.0)
    for along in spaced(rng, 6, length - 10, 5.5, 14):
        props.car(shapes, rng, at(along, -1.1), yaw + rng.normal(0, 0.03))
    for along in spaced(rng, 0, length, 10, 50):
        props.walker(shapes, rng, at(along, rng.uniform(1.8, 3)), yaw + np.pi * rng.integers(2))
    for along in spaced(rng, -10, length, 15, 60):
        props.car(shapes, rng, at(along, _LANE_M - _KERB_M), yaw + np.pi, rng.uniform(7, 11))


def street(shapes: Shapes, rng: Generator, start: float, length: float) -> None:
    """A straight street whose right lane is the x axis. Nothing in `shapes` moves afterwards."""
    street_side(shapes, rng, np.array([start, _LANE_M + _KERB_M, 0]), 0.0, length)
    street_side(shapes, rng, np.array([start + length, _LANE_M - _KERB_M, 0]), np.pi, length)
    shapes.remove_moving()


def lane_keeping(rng: Generator, times: Array, speeds: Array) -> Array:
    """A drive along the x axis."""
    x = np.arange(0, speeds.max() * (times[-1] + 10), 5.0)
    waypoints = np.column_stack([x, wobble(rng, x, 0.18, 0.003, 0.012), np.zeros_like(x)])
    return on_suspension(rng, times, follow(waypoints, speeds, corner_m=8.0))


def motorway(rng: Generator, times: Array) -> Layout:
    """A start at 25 m/s beside a lorry that keeps pace, between guard rails and open land."""
    change = wobble(rng, times, 1.5, 0.015, 0.06)
    track = lane_keeping(rng, times, 25.0 + change - change[0])
    start, end = -150.0, track[-1, 0] + 150.0

    shapes = Shapes()
    shapes.ground()
    for y in (-8.5, 6.2, 8.2, 23.0):
        shapes.block((start, end), (y - 0.04, y + 0.04), (0.45, 0.75))
        for x in spaced(rng, start, end, 3.9, 4.1):
            shapes.stand(Kind.BOX, (x, y, 0), (0.1, 0.06, 0.7))
    for edge, outward in ((-9.5, -1), (24.0, 1)):
        _countryside(shapes, rng, (start, end), edge, outward)
    for x in spaced(rng, start, end, 90, 200):
        shapes.stand(Kind.CYLINDER, (x, -10.5, 0), (0.2, 0.2, 2.2))
        shapes.stand(Kind.BOX, (x, -10.5, 2.2), (0.1, *rng.uniform(1.2, 3.0, 2)))
    for x in spaced(rng, start, end, 300, 500):
        shapes.block((x - 5, x + 5), (-50, 65), (5.2, 6.6))
        for y in (-11.0, 7.2, 25.5):
            shapes.stand(Kind.CYLINDER, (x, y, 0), (6.0, 1.0, 5.2))

    props.lorry(shapes, (rng.uniform(-2, 3), -3.7, 0), 0.0, 25.0 + rng.uniform(-0.5, 0.5))
    lanes = (
        (-3.7, 40, 25.0),
        (0.0, 30, 27.0),
        (3.7, -400, 33.0),
        (10.8, 0, -33.0),
        (18.0, 0, -24.0),
    )
    for y, first, speed in lanes:
        for x in spaced(rng, first, 2.5 * end, 35, 130):
            props.car(shapes, rng, (x, y, 0), 0.0, speed)
    return Layout(HDL64, shapes, track, ROOF)


def _countryside(
    shapes: Shapes, rng: Generator, span: tuple[float, float], edge: float, outward: int
) -> None:
    """Banks, bushes and trees on one side of a road along x."""
    for x in spaced(rng, *span, 20, 70):
        size = rng.uniform((30, 12, 1.5), (90, 30, 7))
        shapes.add(Kind.SPHERE, (x, edge + outward * (size[1] / 2 + rng.uniform(2, 20)), 0), size)
    for x in spaced(rng, *span, 3, 20):
        props.bush(shapes, rng, (x, edge + outward * rng.uniform(2, 14), 0), rng.uniform(1, 3.5))
    for x in spaced(rng, *span, 3, 25):
        props.tree(shapes, rng, (x, edge + outward * rng.uniform(5, 45), 0), rng.uniform(6, 16))


def tunnel(rng: Generator, times: Array, *, start_inside: bool = False) -> Layout:
    """A street, then some 350 m of bare tunnel in which the speed varies, then a street again.

    With `start_inside`, neither end is ever in range.
    """
    speeds = rng.uniform(13.5, 15) + 2.0 * np.sin(
        2 * np.pi * (times / rng.uniform(12, 18) + rng.random())
    )
    track = lane_keeping(rng, times, speeds)
    length = track[-1, 0]
    entry, way_out = (
        (-150.0, length + 150.0) if start_inside else (rng.uniform(35, 45), length - 45)
    )
    shapes = bare_tunnel(rng, entry, way_out)
    for x in () if start_inside else (entry - 120, way_out):
        street(shapes, rng, x, 120)
    return Layout(VLP16, shapes, track, ROOF)


def bare_tunnel(rng: Generator, entry: float, way_out: float) -> Shapes:
    """Ground, and a tunnel along x that has nothing on its walls."""
    width, height = rng.uniform((8.5, 5.0), (10.5, 6.0))
    right, left = _LANE_M - width / 2, _LANE_M + width / 2

    shapes = Shapes()
    shapes.ground()
    inside = (entry, way_out)
    shapes.block(inside, (right, left), (height, 14))
    for wall, outward in ((right, -1), (left, 1)):
        shapes.block(inside, (wall, wall + 60 * outward), (0, 14))
        shapes.block(inside, (wall, wall - 0.8 * outward), (0, 0.2))
        haunch = (sum(inside) / 2, wall, height)
        shapes.add(Kind.BOX, haunch, (way_out - entry, 2.4, 2.4), (0, 0, np.pi / 4))
    return shapes

"""Routes that return to where they have been, some through places that look alike."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array
from . import props
from .indoors import rack
from .motion import PITCH, STEP_S, Trajectory, clock, follow, from_rest, on_castors, rigid
from .props import spaced
from .roads import street_side
from .scene import Scene
from .scenes import without_collisions
from .sensors import VLP16, Sensor
from .shapes import Kind, Shapes

_Corner = tuple[float, float, float]
_STOREY_M = 3.2


class Site(NamedTuple):
    shapes: Shapes
    lap: list[_Corner]  # it ends where it starts, if it can be driven again
    speed_m_s: float
    corner_m: float
    sensor_height_m: float
    approach: tuple[_Corner, ...] = ()  # a way to the lap's last corner, from outside


def _ring(x: tuple[float, float], y: tuple[float, float], z: float = 0.0) -> list[_Corner]:
    start = (sum(x) / 2, y[0], z)
    return [start, (x[1], y[0], z), (x[1], y[1], z), (x[0], y[1], z), (x[0], y[0], z), start]


def blocks(rng: Generator, count: int = 1) -> Site:
    """A car round a row of `count` city blocks, with traffic."""
    xs, ys = (np.cumsum(rng.uniform(70, 100, size)) for size in (count + 3, 4))
    shapes = Shapes()
    shapes.ground()
    for x, y in itertools.product(itertools.pairwise(xs), itertools.pairwise(ys)):
        (west, east), (south, north) = np.add([x, y], (6.2, -6.2))
        shapes.block((west, east), (south, north), (0, 0.13))
        corners = np.array([(west, south, 0), (east, south, 0), (east, north, 0), (west, north, 0)])
        for side, corner in enumerate(corners):
            length = float(np.linalg.norm(corners[(side + 1) % 4] - corner))
            street_side(shapes, rng, corner, side * np.pi / 2, length)
    lap = _ring((xs[1] - 2, xs[-2] + 2), (ys[1] - 2, ys[2] + 2))
    return Site(shapes, lap, 10.0, 4.0, 1.8, ((xs[0], ys[1] - 2, 0),))


def park(rng: Generator) -> Site:
    """A path among trees and bushes, with nothing built."""
    shapes, half = Shapes(), rng.uniform((25, 18), (35, 25))
    shapes.ground()
    for x, y in rng.uniform(-80, 80, (900, 2)):
        if abs(max(abs(x) - half[0], abs(y) - half[1])) > 3 and abs(y + half[1]) > 3:
            if rng.random() < 0.75:
                props.tree(shapes, rng, (x, y, 0), rng.uniform(8, 18))
            else:
                props.bush(shapes, rng, (x, y, 0), rng.uniform(1, 3))
    lap = _ring((-half[0], half[0]), (-half[1], half[1]))
    return Site(shapes, lap, 2.5, 1.5, 1.2, ((-75, -half[1], 0),))


def racks(rng: Generator, alike: bool = False) -> Site:
    """Up and down four aisles, and back to the start. With `alike`, all bays hold the same."""
    pitch, bay = rng.uniform((4.2, 2.6), (5.0, 3.0))
    shapes, load_seed = Shapes(), rng.integers(2**32)
    shapes.enclose((-7 * bay, 7 * bay), (-3 * pitch, 6 * pitch), (0, 8))
    for row, column in itertools.product(range(-2, 5), range(-4, 5)):
        loads = np.random.default_rng(load_seed) if alike else rng
        rack(shapes, loads, column * bay, (row + 0.5) * pitch, bay)
    for row in range(4):
        props.walker(shapes, rng, (rng.uniform(-18, 0), row * pitch + 1.2, 0), 0.0)
    end = 5.4 * bay
    ends = [(1, 0), (1, 1), (-1, 1), (-1, 2), (1, 2), (1, 3), (-1, 3), (-1, 0)]
    turns = [(side * end, row * pitch, 0.0) for side, row in ends]
    approach = (end, -pitch, 0.0), (-end, -pitch, 0.0)
    return Site(shapes, [(0, 0, 0), *turns, (0, 0, 0)], 1.8, 0.6, 0.7, approach)


def _corridor_ring(shapes: Shapes, half: Array, door_gap_m: float, floor: float) -> None:
    """The walls on both sides of a ring, open to the east, with doors at even gaps."""
    up = (floor, floor + _STOREY_M - 0.3)
    shapes.block((1.2 - half[0], half[0] - 1.2), (1.2 - half[1], half[1] - 1.2), up)
    shapes.block((-half[0] - 1.5, -half[0] - 1.2), (-half[1] - 1.5, half[1] + 1.5), up)
    shapes.block((half[0] + 1.2, half[0] + 1.5), (1.2 - half[1], half[1] - 1.2), up)
    for side in (-1, 1):
        y = side * half[1]
        shapes.block((-half[0] - 1.5, half[0] + 1.5), (y + side * 1.2, y + side * 1.5), up)
        for x, wall in itertools.product(np.arange(3 - half[0], half[0] - 2, door_gap_m), (-1, 1)):
            for post in (-0.5, 0.5):
                shapes.stand(Kind.BOX, (x + post, y + wall * 1.2, floor), (0.15, 0.4, 2.1))
            shapes.stand(Kind.BOX, (x, y + wall * 1.2, floor + 2.1), (1.15, 0.4, 0.1))


def doors(rng: Generator) -> Site:
    """A ring of corridors whose doors are all alike and evenly spaced."""
    shapes, half = Shapes(), rng.uniform((18, 5), (26, 9))
    shapes.enclose((-half[0] - 2, half[0] + 3), (-half[1] - 2, half[1] + 2), (0, _STOREY_M - 0.3))
    _corridor_ring(shapes, half, rng.uniform(3, 5), 0.0)
    return Site(shapes, _ring((-half[0], half[0]), (-half[1], half[1])), 1.5, 0.5, 0.8)


def storeys(rng: Generator) -> Site:
    """Round three like storeys, with a hall of ramps between them. It cannot be driven again."""
    shapes, half, gap_m = Shapes(), rng.uniform((10, 4), (16, 6)), rng.uniform(3, 5)
    (x, y), near, far = half, half[0] + 3, half[0] + 15
    shapes.enclose((-x - 2, far + 3), (-y - 1.5, y + 1.5), (0, 3 * _STOREY_M - 0.3))
    things = [(along, rng.uniform(0.4, 0.9, 3)) for along in spaced(rng, -x, x - 2, 4, 9)]
    route: list[_Corner] = []
    for floor in _STOREY_M * np.arange(3):
        shapes.block((-x - 2, near), (-y - 2, y + 2), (floor - 0.3, floor))
        _corridor_ring(shapes, half, gap_m, floor)
        for along, size in things:
            shapes.stand(Kind.BOX, (along, -y - 1.1, floor), size)
        route += [(x, y, floor), (-x, y, floor), (-x, -y, floor), (near, -y, floor)]
        if floor < 2 * _STOREY_M:
            middle, slope = floor + _STOREY_M / 2, np.arctan2(_STOREY_M / 2, far - near)
            shapes.block((far, far + 3), (-y - 2, y + 2), (middle - 0.3, middle))
            for side in (-1, 1):
                centre = ((near + far) / 2, side * y, middle + side * _STOREY_M / 4 - 0.1)
                shapes.add(Kind.BOX, centre, (12.1, 3.0, 0.2), (0, side * slope, 0))
            route += [(far, -y, middle), (far + 1.5, -y, middle), (far + 1.5, y, middle)]
            route += [(far, y, middle), (near, y, floor + _STOREY_M)]
    return Site(shapes, route, 1.5, 0.5, 0.8)


SITES: dict[str, Callable[..., Site]] = {
    build.__name__: build for build in (blocks, park, racks, doors, storeys)
}


def make_loop(
    name: str,
    seed: int = 0,
    laps: float = 1.2,
    sensor: Sensor = VLP16,
    *,
    turn_back: bool = False,
    **options: object,
) -> Scene:
    """So many laps of a site. With `turn_back`, in by its approach, round, and out again."""
    rng = np.random.default_rng(seed)
    site = SITES[name](rng, **options)
    lap = np.array(site.lap, float)
    is_ring = bool((lap[0] == lap[-1]).all())
    corners = np.vstack([lap, *[lap[1:]] * (int(laps) if is_ring else 0)])
    if turn_back:
        corners = lap = np.vstack([*site.approach, lap[-2], lap[1:-1], *site.approach[::-1]])
    lap_m = np.linalg.norm(np.diff(lap, axis=0), axis=1).sum()
    duration_s = (laps if is_ring and not turn_back else min(laps, 1.0)) * lap_m / site.speed_m_s
    times = clock(duration_s + 0.5)
    track = follow(corners, site.speed_m_s * from_rest(times), site.corner_m, acceleration=6.0)
    steps = np.gradient(track[:, :3], STEP_S, axis=0)
    track[:, PITCH] = -np.arctan2(steps[:, 2], np.hypot(steps[:, 0], steps[:, 1]) + 1e-3)
    track = on_castors(rng, times, track)
    shapes = without_collisions(site.shapes.table(), times[::25], track[::25, :3])
    mount = rigid((0.0, 0.0, site.sensor_height_m))
    return Scene(name, seed, duration_s, sensor, shapes, Trajectory(track), mount)


def flawed(sensor: Sensor) -> Sensor:
    """The sensor with the errors of a poor calibration, which make any odometry drift."""
    return dataclasses.replace(sensor, beam_bias_m=0.02, beam_error_deg=0.1, divergence_rad=0.003)

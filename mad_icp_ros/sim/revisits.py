"""A site that is mapped on one day, and visited on another."""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array, invert
from ..localization.result import Localization
from ..mapping.geometry import angle_of
from . import props
from .drifting import map_with_drift
from .indoors import furniture
from .loops import SITES, Site
from .motion import PITCH, STEP_S, Trajectory, clock, follow, from_rest, on_castors, resample, rigid
from .scene import Scene, SimScan, time_of
from .scenes import without_collisions
from .sensors import VLP16, Sensor
from .shapes import CENTRE, FREE_PATH, HALF_SIZE, VELOCITY, Shapes

_MOVED_SHARE = 1 / 3
_CLEARANCE_M = 1.0  # between the route and what is moved
_PEOPLE = 8


def offices(rng: Generator) -> Site:
    """Through a ring of six furnished rooms."""
    xs, ys = (np.cumsum([0, *rng.uniform(6, 11, count)]) for count in (3, 2))
    shapes, up = Shapes(), (0.0, rng.uniform(2.6, 3.2))
    shapes.enclose((0, xs[-1]), (0, ys[-1]), up)
    doors_x, doors_y = ((edges[1:] + edges[:-1]) / 2 + rng.uniform(-1, 1) for edges in (xs, ys))
    for x, (low, high) in itertools.product(xs[1:-1], _between(0, doors_y, ys[-1])):
        shapes.block((x - 0.06, x + 0.06), (low, high), up)
    for span in _between(0, doors_x[::2], xs[-1]):
        shapes.block(span, (ys[1] - 0.06, ys[1] + 0.06), up)
    for x, y in rng.uniform(0.6, (xs[-1] - 0.6, ys[-1] - 0.6), (110, 2)):
        if min(*np.abs(doors_x[::2] - x), *np.abs(doors_y - y)) > 1.6:
            size = rng.uniform((0.4, 0.6, 0.5), (0.9, 1.5, 2.0))
            furniture(shapes, rng, np.array([x, y, 0]), size, rng.integers(2) * np.pi / 2)
    (west, middle, east), (south, north) = doors_x, doors_y
    corners = [(middle, south), (east, south), (east, north), (west, north), (west, south)]
    return Site(shapes, [(x, y, 0.0) for x, y in (*corners, corners[0])], 1.0, 0.5, 0.6)


def _between(start: float, doors: Array, end: float) -> Array:
    return np.reshape([start, *(doors[:, None] + (-0.7, 0.7)).ravel(), end], (-1, 2))


class Visit(NamedTuple):
    """The route is the site's lap, from a share of it on."""

    duration_s: float | None = None  # or else to the end of a lap
    start: float = 0.0
    is_reversed: bool = False
    sensor: Sensor = VLP16
    raised_m: float = 0.0  # the sensor, from the site's usual height
    is_changed: bool = False  # a third of the loose things have moved, and people are about
    seed: int = 0


def make_site(name: str, seed: int) -> Site:
    rng = np.random.default_rng(seed)
    return SITES["racks"](rng, alike=True) if name == "like racks" else _BUILDERS[name](rng)


_BUILDERS = {**SITES, "offices": offices}


def make_visit(site: Site, visit: Visit, shapes: Array | None = None) -> Scene:
    """`shapes` take the place of the site's own."""
    rng = np.random.default_rng([visit.seed, 7])
    route = _route(site, visit)
    length_m = np.linalg.norm(np.diff(route, axis=0), axis=1).sum()
    is_ring = site.lap[0] == site.lap[-1]
    duration_s = visit.duration_s or length_m * (0.55 if is_ring else 1) / site.speed_m_s + 2
    times = clock(duration_s + 0.5)
    track = follow(route, site.speed_m_s * from_rest(times), site.corner_m, acceleration=6.0)
    steps = np.gradient(track[:, :3], STEP_S, axis=0)
    track[:, PITCH] = -np.arctan2(steps[:, 2], np.hypot(steps[:, 0], steps[:, 1]) + 1e-3)
    track = on_castors(rng, times, track)
    shapes = site.shapes.table() if shapes is None else shapes
    if visit.is_changed:
        moved, is_in_the_way = _moved(shapes, route, rng, _MOVED_SHARE)
        shapes = np.vstack([moved[~is_in_the_way], _people(track, rng)])
    shapes = without_collisions(shapes, times[::25], track[::25, :3])
    mount = rigid((0.0, 0.0, site.sensor_height_m + visit.raised_m))
    return Scene("visit", visit.seed, duration_s, visit.sensor, shapes, Trajectory(track), mount)


def _route(site: Site, visit: Visit) -> Array:
    """Every half metre. A ring is gone round twice."""
    corners = np.array(site.lap, float)[:: -1 if visit.is_reversed else 1]
    lap_m = np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()
    if site.lap[0] == site.lap[-1]:
        corners = np.vstack([corners, corners[1:], corners[1:]])
    along_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    start_m = min(visit.start * lap_m, along_m[-1] - 10)
    return resample(
        np.arange(start_m, min(start_m + 2 * lap_m, along_m[-1]), 0.5), along_m, corners
    )


def years_of(site: Site, seed: int, share: float = 0.1) -> Iterator[Array]:
    """The site's shapes at one visit after another. Each time, a share of the loose ones move."""
    rng, route, shapes = (
        np.random.default_rng([seed, 8]),
        _route(site, Visit()),
        site.shapes.table(),
    )
    shapes = shapes[~shapes[:, VELOCITY].any(axis=1)]
    while True:
        yield shapes
        moved, is_in_the_way = _moved(shapes, route, rng, share)
        shapes = np.where(is_in_the_way[:, None], shapes, moved)


def _moved(shapes: Array, route: Array, rng: Generator, share: float) -> tuple[Array, Any]:
    """With a share of the loose ones moved, and whether each is now in the way.

    Loose are the solids that a person or a forklift could move.
    """
    half_m = shapes[:, HALF_SIZE]
    is_loose = (half_m[:, :2].min(axis=1) > 0.1) & (half_m.max(axis=1) < 1.01)
    is_loose &= (shapes[:, FREE_PATH] == 0) & ~shapes[:, VELOCITY].any(axis=1)
    chosen = np.flatnonzero(is_loose & (rng.random(len(shapes)) < share))
    shapes, way_rad = shapes.copy(), rng.uniform(0, 2 * np.pi, len(chosen))
    ways = np.column_stack([np.cos(way_rad), np.sin(way_rad), 0 * way_rad])
    shapes[chosen, CENTRE] += rng.uniform(0.3, 2.0, (len(chosen), 1)) * ways
    apart_m = np.linalg.norm(shapes[chosen, None, CENTRE][..., :2] - route[:, :2], axis=2)
    is_in_the_way = apart_m.min(axis=1) < _CLEARANCE_M + half_m[chosen].max(axis=1)
    return shapes, np.isin(np.arange(len(shapes)), chosen[is_in_the_way])


def _people(track: Array, rng: Generator) -> Array:
    """Half of them stand beside the route, and half walk along it."""
    shapes = Shapes()
    for number, row in enumerate(rng.integers(len(track), size=_PEOPLE)):
        yaw, speed = track[row, 3], rng.uniform(-1.4, 1.4) * (number % 2)
        beside = rng.choice([-1, 1]) * rng.uniform(1.2, 2.5) * props.heading(yaw + np.pi / 2)
        ahead = (rng.uniform(-4, 4) - speed * row * STEP_S) * props.heading(yaw)
        props.person(shapes, rng, track[row, :3] + beside + ahead, yaw, speed)
    return shapes.table()


def carried(before: Scene, after: Scene) -> Iterator[SimScan]:
    """The scans of one visit, then with no pause those of another."""
    yield from before.scans()
    for scan in after.scans():
        yield dataclasses.replace(scan, stamp_ns=scan.stamp_ns + round(before.duration_s * 1e9))


def error_of(
    result: Localization, truth: Scene | Trajectory, map_from_world: Array
) -> tuple[float, float]:
    """In metres and degrees; not numbers if the scan was not placed."""
    if result.pose is None:
        return np.nan, np.nan
    error = invert(map_from_world @ truth.pose_at(time_of(result.stamp_ns))) @ result.pose
    return float(np.linalg.norm(error[:3, 3])), float(np.degrees(angle_of(error)))


def save_map(site: Site, folder: Path, visit: Visit = Visit()) -> Array:  # noqa: B008
    """Map a lap with a faultless odometry, as a folder with a `map.pcd`. Gives `map_from_world`."""
    scene = make_visit(site, visit)
    map_with_drift(scene).site.save(folder)
    return invert(scene.base.pose_at(0.0))

"""A site that is mapped on one day, and visited on another."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array, invert
from ..localization.result import Localization
from ..mapping.geometry import angle_of
from . import props
from .drifting import map_with_drift
from .indoors import furniture, rack
from .loops import SITES, Site
from .motion import PITCH, STEP_S, Trajectory, clock, follow, from_rest, on_castors, resample, rigid
from .scene import Scene, SimScan, time_of
from .scenes import without_collisions
from .sensors import VLP16, Floats, Sensor, behind_a_sheet
from .shapes import CENTRE, FREE_PATH, HALF_SIZE, VELOCITY, Kind, Shapes, Vector

_CLEARANCE_M = 1.0  # between the route and what is moved
_PEOPLE = 8
_ROWS_Y_M = (-5.0, 0.0, 5.0)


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


def rows(rng: Generator) -> Site:
    """Round a hall with three rows of racks, which are open, or as closed as cupboards."""
    shapes, (x, y), height_m = Shapes(), rng.uniform((13, 9.5), (17, 11)), rng.uniform(6.5, 8)
    east = x + rng.uniform(1, 3)
    shapes.enclose((-x, east), (-y, y + rng.uniform(0.5, 2)), (0, height_m))
    shapes.block((east - rng.uniform(1.5, 2.5), east), (-y, 2 - y), (0, height_m))  # a stairwell
    is_open, bay = rng.random() < 0.5, (x - 4.5) / 3.5
    for row_y, column in itertools.product(_ROWS_Y_M, range(-3, 4)):
        if is_open:
            rack(shapes, rng, column * bay, row_y, bay)
        else:
            size = bay - rng.uniform(0, 0.6), 1.2, rng.uniform(2, 4)
            shapes.stand(Kind.BOX, (column * bay, row_y, 0), size)
    for side, along in itertools.product((-1, 1), rng.uniform(2 - x, x - 4, 4)):
        shapes.stand(Kind.BOX, (along + side, side * (y - 0.8), 0), rng.uniform(0.6, 1.2, 3))
    corners = [(0, -2.5), (x - 2.5, -2.5), (x - 2.5, 2.5), (2.5 - x, 2.5), (2.5 - x, -2.5)]
    return Site(shapes, [(*corner, 0.0) for corner in (*corners, corners[0])], 1.0, 0.6, 0.6)


def with_rows_moved(site: Site, numbers: Sequence[int], shift_m: Vector) -> Array:
    """The shapes of `rows`, with some of its three rows elsewhere."""
    shapes = site.shapes.table()
    across_m = shapes[:, CENTRE][:, 1:2] - np.take(_ROWS_Y_M, numbers)
    is_of_a_row = (np.abs(across_m) < 0.7).any(axis=1) & (shapes[:, HALF_SIZE][:, 1] < 1)
    shapes[is_of_a_row, CENTRE] += shift_m
    return shapes


class Visit(NamedTuple):
    """The route is the site's lap, from a share of it on."""

    duration_s: float | None = None  # or else to the end of a lap
    start: float = 0.0
    is_reversed: bool = False
    sensor: Sensor = VLP16
    raised_m: float = 0.0  # the sensor, from the site's usual height
    is_changed: bool = False  # loose things have moved or gone, and people are about
    seed: int = 0
    moved_share: float = 1 / 3
    gone_share: float = 0.0


def make_site(name: str, seed: int) -> Site:
    rng = np.random.default_rng(seed)
    return SITES["racks"](rng, alike=True) if name == "like racks" else _BUILDERS[name](rng)


_BUILDERS = {**SITES, "offices": offices, "rows": rows}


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
        if visit.gone_share:
            shapes = shapes[~(_is_loose(shapes) & (rng.random(len(shapes)) < visit.gone_share))]
        moved_share = visit.moved_share / (1 - visit.gone_share)
        moved, is_in_the_way = _moved(shapes, route, rng, moved_share)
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


def _is_loose(shapes: Array) -> Any:
    """Whether each is a solid that a person or a forklift could move."""
    half_m = shapes[:, HALF_SIZE]
    is_small = (half_m[:, :2].min(axis=1) > 0.1) & (half_m.max(axis=1) < 1.01)
    return is_small & (shapes[:, FREE_PATH] == 0) & ~shapes[:, VELOCITY].any(axis=1)


def _moved(shapes: Array, route: Array, rng: Generator, share: float) -> tuple[Array, Any]:
    """With a share of the loose ones moved, and whether each is now in the way."""
    half_m = shapes[:, HALF_SIZE]
    chosen = np.flatnonzero(_is_loose(shapes) & (rng.random(len(shapes)) < share))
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


def covered(scene: Scene, from_s: float, to_s: float) -> Scene:
    """With a flapping sheet over the LiDAR for a while."""

    def cover(time_s: float, directions: Floats, ranges: Floats, rng: Generator) -> Floats:
        is_on = from_s < time_s < to_s
        return behind_a_sheet(directions, ranges, 0.8, 6 * rng.random()) if is_on else ranges

    return dataclasses.replace(scene, obscurant=cover)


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

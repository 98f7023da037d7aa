"""Scenes in which an IMU matters, seen by LiDARs with a real unit's flaws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array
from .indoors import warehouse
from .motion import (
    Trajectory,
    clock,
    follow,
    from_rest,
    in_hand,
    on_legs,
    on_rotors,
    rigid,
    smooth,
    wobble,
)
from .on_foot import courtyard, swing
from .roads import ROOF, bare_tunnel, city, lane_keeping, street
from .scene import Companion, Layout, Scene
from .scenes import FULL_DURATION_S, build_scene
from .sensors import MID360, VLP16, Floats, behind_a_sheet, flawed
from .shapes import Shapes

COVERED_S = 1.5
COVERED_EVERY_S = 6.0


def trot(rng: Generator, times: Array) -> Layout:
    """A legged robot trots round a courtyard."""
    shapes, lap = courtyard(rng, times[-1] / 3)
    speeds = (1.3 + wobble(rng, times, 0.15, 0.05, 0.3)) * from_rest(times)
    track = on_legs(rng, times, follow(np.add(lap, (0, 0, 0.4)), speeds, corner_m=1.0))
    return Layout(MID360, shapes, track, rigid((0.25, 0.0, 0.15), (0, 0.25, 0)))


def swung(rng: Generator, times: Array) -> Layout:
    """A walk with 16 beams that are swung at up to 7 rad/s."""
    return replace(swing(rng, times, peak_rate=7.0), sensor=VLP16)


def drone(rng: Generator, times: Array) -> Layout:
    """A flight round a courtyard, with the LiDAR upside down under the body."""
    shapes, lap = courtyard(rng, times[-1])
    speeds = (3.5 + wobble(rng, times, 0.8, 0.05, 0.3)) * from_rest(times)
    track = on_rotors(rng, times, follow(np.add(lap, (0, 0, 3.0)), speeds, corner_m=1.0))
    return Layout(MID360, shapes, track, rigid((0.0, 0.0, -0.1), (0, 0, np.pi)))


def car(rng: Generator, times: Array) -> Layout:
    """The city, with 16 beams."""
    return replace(city(rng, times), sensor=VLP16)


def laps(rng: Generator, times: Array) -> Layout:
    """Up and down the aisles of the warehouse, for twice as long as the other scenes."""
    return warehouse(rng, times)


def speeding_up(rng: Generator, times: Array) -> Layout:
    """A street at 5 m/s, a bare tunnel in which the speed rises to 7.5 m/s, and a street again.

    The LiDAR reaches 30 m, so that for some 5 s it sees neither end.
    """
    speeds = smooth(np.interp(times, (17.5, 20.5), (5.0, 7.5)), 15)
    entry, way_out = 55.0, 140.0
    shapes = bare_tunnel(rng, entry, way_out)
    for x in (entry - 120, way_out):
        street(shapes, rng, x, 120)
    return Layout(replace(VLP16, max_range=30.0), shapes, lane_keeping(rng, times, speeds), ROOF)


def covered(rng: Generator, times: Array) -> Layout:
    """A winding walk round a courtyard. A sheet hides everything now and then."""
    shapes, lap = courtyard(rng, times[-1] / 3)
    speeds = (1.2 + wobble(rng, times, 0.25, 0.1, 0.4)) * from_rest(times)
    track = in_hand(rng, times, follow(np.add(lap, (0, 0, 1.4)), speeds, corner_m=1.0))
    track[:, 3] += wobble(rng, times, 0.5, 0.08, 0.3) * from_rest(times)
    return Layout(MID360, shapes, track, rigid((0, 0, 0), (0, 0.25, 0)))


def lift_ride(seed: int = 0, rise_m: float = 4.0) -> Scene:
    """Along a hall into a lift, up in its closed cabin, and backwards along a like hall above."""
    rng, times = np.random.default_rng(seed), clock(FULL_DURATION_S + 0.5)

    def gone(from_s: float, to_s: float) -> Array:
        return np.asarray((1 - np.cos(np.pi * np.interp(times, (from_s, to_s), (0, 1)))) / 2)

    halls, cabin, door = Shapes(), Shapes(), Shapes()
    pillars = rng.uniform((-11, 1.5), (-1, 3.5), (6, 2)) * np.resize([(1, 1), (1, -1)], (6, 2))
    for floor_m in (0.0, rise_m):
        heights = (floor_m, floor_m + 3)
        for slab in ((floor_m - 0.1, floor_m), (floor_m + 3, floor_m + 3.1)):
            halls.block((-12, 0), (-4, 4), slab)
        halls.block((-12.1, -12), (-4, 4), heights)
        for side in (-1, 1):
            halls.block((-12, 0), (4 * side, 4.1 * side), heights)
            halls.block((-0.1, 0), (1.2 * side, 4 * side), heights)
        for x, y in pillars:
            halls.block((x, x + 0.5), (y, y + 0.5), heights)
    for slab in ((-0.1, 0), (2.4, 2.5)):
        cabin.block((0, 3), (-1.3, 1.3), slab)
    cabin.block((3, 3.1), (-1.3, 1.3), (0, 2.4))
    for side in (-1, 1):
        cabin.block((0, 3), (1.2 * side, 1.3 * side), (0, 2.4))
    door.block((0.05, 0.1), (1.2, 3.6), (0, 2.4))

    rising = np.zeros((len(times), 6))
    rising[:, 2] = rise_m * gone(9, 14)
    sliding, track = rising.copy(), rising.copy()
    sliding[:, 1] = -2.4 * (gone(7, 8.5) - gone(14.5, 16))
    track[:, 0] = 9 * (gone(0.5, 7) - gone(16, 22)) - 7.5
    track[:, 3] = wobble(rng, times, 0.03, 0.05, 0.2)
    companions = (
        Companion(cabin.table(), Trajectory(rising)),
        Companion(door.table(), Trajectory(sliding)),
    )
    mount = rigid((0, 0, 0.9), (0, 0.25, 0))
    return Scene("lift", seed, 22.0, MID360, halls.table(), Trajectory(track), mount, companions)


def _sheet(time_s: float, directions: Floats, ranges: Floats, rng: Generator) -> Floats:
    if (time_s + 1e-6) % COVERED_EVERY_S < COVERED_EVERY_S - COVERED_S:
        return ranges
    return behind_a_sheet(directions, ranges, 0.8, 6 * rng.random())


INERTIAL_SCENES: dict[str, Callable[[Generator, Array], Layout]] = {
    build.__name__: build for build in (trot, swung, drone, car, laps, speeding_up, covered)
}
_DURATIONS_S = {"laps": 2 * FULL_DURATION_S, "covered": 4.5 * COVERED_EVERY_S}


def make_inertial_scene(name: str, seed: int = 0) -> Scene:
    scene = build_scene(INERTIAL_SCENES[name], seed, _DURATIONS_S.get(name, FULL_DURATION_S))
    obscurant = _sheet if name == "covered" else None
    return replace(scene, sensor=flawed(scene.sensor), obscurant=obscurant)

"""Outdoor scenes with a carried sensor: the forest and the swing."""

import itertools

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from ..common.rigid import Array
from . import props
from .motion import PITCH, ROLL, YAW, follow, from_rest, in_hand, rigid, wobble
from .props import heading
from .scene import Layout
from .sensors import MID360, XT32
from .shapes import Kind, Shapes


def forest(rng: Generator, times: Array) -> Layout:
    """A winding walk over rolling ground, among trunks, undergrowth and crowns."""
    waves, phases = rng.normal(0, 0.15, (5, 2)), rng.uniform(0, 2 * np.pi, 5)

    def on_ground(places: Array) -> Array:
        return np.column_stack([places, 0.25 * np.sin(places @ waves.T + phases).sum(axis=1)])

    x = np.arange(0, 1.5 * times[-1] + 10, 0.5)
    trail = on_ground(np.column_stack([x, wobble(rng, x, 3.0, 0.02, 0.06)]))
    speeds = (rng.uniform(1.2, 1.4) + wobble(rng, times, 0.15, 0.05, 0.3)) * from_rest(times)
    track = in_hand(rng, times, follow(np.add(trail, (0, 0, 1.4)), speeds, corner_m=1.0))
    low, high = np.array([-50.0, -50.0]), np.array([x[-1] + 50, 50.0])

    def scatter(per_m2: float, clearance: float) -> Array:
        places = rng.uniform(low, high, (int(per_m2 * np.prod(high - low)), 2))
        return on_ground(places[KDTree(trail[:, :2]).query(places)[0] > clearance])

    shapes = Shapes()
    tiles = np.array(list(itertools.product(*map(np.arange, low, high, (2.0, 2.0)))))
    slopes = 0.25 * np.cos(tiles @ waves.T + phases) @ waves
    for centre, (east, north) in zip(on_ground(tiles), np.arctan(slopes), strict=True):
        shapes.add(Kind.BOX, centre, (2.2, 2.2, 0.1), (0, -east, north))
    for foot in scatter(0.035, 1.3):
        props.tree(shapes, rng, foot, rng.uniform(7, 18))
    for foot in scatter(0.04, 1.8):
        props.bush(shapes, rng, foot, rng.uniform(0.6, 2.2))
    for foot in scatter(0.004, 1.5):
        shapes.add(Kind.SPHERE, foot, rng.uniform(0.5, 1.6, 3), rng.uniform(0, np.pi, 3))
    return Layout(MID360, shapes, track, rigid((0, 0, 0), (0, 0.25, 0)))


def courtyard(rng: Generator, turn_rad: float) -> tuple[Shapes, Array]:
    """Buildings round an open place, and a way on the ground that circles its middle."""
    half = rng.uniform((14, 11), (18, 14))
    shapes = Shapes()
    shapes.ground()
    for side, along in itertools.product(range(4), (-0.7, 0.0, 0.7)):
        yaw, reach, length = side * np.pi / 2, half[side % 2], half[1 - side % 2]
        foot = (reach + rng.uniform(4, 7)) * heading(yaw) + along * length * heading(
            yaw + np.pi / 2
        )
        size = (0.68 * length, 8.0, rng.uniform(6, 15))
        props.building(shapes, rng, foot, size, yaw + np.pi / 2 + rng.normal(0, 0.05))
    for angle in rng.uniform(0, 2 * np.pi, 30):
        foot = heading(angle) * (*half, 0) * rng.choice([rng.uniform(0, 0.3), rng.uniform(0.75, 1)])
        if rng.random() < 0.25:
            props.tree(shapes, rng, foot, rng.uniform(5, 9))
        elif rng.random() < 0.25:
            props.lamp_post(shapes, foot, 4.0)
        else:
            bench = rng.uniform((0.5, 0.4, 0.4), (2.2, 0.9, 1.3))
            shapes.stand(Kind.BOX, foot, bench, rng.uniform(0, np.pi))

    angles = np.arange(0, turn_rad, 0.2)
    return shapes, np.array([heading(angle) * (*half, 0) * 0.53 for angle in angles])


def swing(rng: Generator, times: Array, *, peak_rate: float = 3.0) -> Layout:
    """A walk round a courtyard, swinging the sensor at arm's length at up to `peak_rate` rad/s."""
    shapes, lap = courtyard(rng, times[-1] / 3)
    speeds = (1.1 + wobble(rng, times, 0.12, 0.05, 0.3)) * from_rest(times)
    track = in_hand(
        rng, times, follow(np.add(lap, (0, 0, 1.5)), speeds, corner_m=1.0), shakiness=0.5
    )
    for axis, share, hertz in ((YAW, 1.0, 0.5), (PITCH, 0.3, 0.65), (ROLL, 0.3, 0.8)):
        pace = 2 * np.pi * hertz * rng.uniform(0.9, 1.1)
        phase = pace * times + wobble(rng, times, 0.3, 0.03, 0.1)
        track[:, axis] += share * peak_rate / pace * np.sin(phase) * from_rest(times)
    return Layout(XT32, shapes, track, rigid((0.4, 0.0, 0.0)))

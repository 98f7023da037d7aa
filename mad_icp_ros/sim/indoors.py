"""Scenes inside buildings: the stairwell, the warehouse, the corridor and the room."""

import itertools

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array
from . import props
from .motion import (
    PITCH,
    STEP_S,
    YAW,
    follow,
    from_rest,
    in_hand,
    on_castors,
    resample,
    rigid,
    smooth,
    wobble,
)
from .props import heading, spaced
from .scene import Layout
from .sensors import DEPTH_CAMERA, OS0_128, VLP16, XT32
from .shapes import Kind, Shapes


def stairwell(rng: Generator, times: Array) -> Layout:
    """Switchback stairs with a railing, climbed with the sensor in one hand."""
    steps = int(rng.integers(9, 12))
    rise, going, half_width, landing = rng.uniform((0.16, 0.26, 1.3, 1.4), (0.18, 0.3, 1.7, 1.9))
    run, climb, flights = steps * going, steps * rise, int(times[-1] / 4) + 2

    shapes, waypoints = Shapes(), []
    end = run / 2 + landing
    shapes.enclose((-end, end), (-half_width, half_width), (0, flights * climb + 2.6))
    for flight in range(flights):
        way, floor = (-1) ** flight, flight * climb  # every second flight is turned half round
        for step in range(steps):
            x, top = -run / 2 + step * going, floor + (step + 1) * rise
            shapes.block(
                (way * x, way * (x + going)), (-way * 0.12, -way * half_width), (top - 0.3, top)
            )
            shapes.stand(
                Kind.CYLINDER, (way * (x + going / 2), -way * 0.16, top), (0.025, 0.025, 0.9)
            )
        slope = (0, np.pi / 2 - way * np.arctan2(climb, run), 0)
        rail = (0, -way * 0.16, floor + climb / 2 + 1.0)
        shapes.add(Kind.CYLINDER, rail, (0.05, 0.05, np.hypot(run, climb)), slope)
        top = floor + climb
        shapes.block((way * run / 2, way * end), (-half_width, half_width), (top - 0.2, top))
        fitting = (way * end, rng.uniform(-0.7, 0.7), top + rng.uniform(0, 0.8))
        shapes.stand(Kind.BOX, fitting, rng.uniform((0.1, 0.5, 0.6), (0.4, 1.1, 1.6)))
        turn = run / 2 + landing / 2
        for x, z in ((-turn, floor), (-run / 2, floor), (run / 2, top), (turn, top)):
            waypoints.append((way * x, -way * half_width / 2, z + 1.35))

    speeds = (rng.uniform(0.6, 0.7) + wobble(rng, times, 0.07, 0.05, 0.3)) * from_rest(times)
    return Layout(OS0_128, shapes, in_hand(rng, times, follow(waypoints, speeds, corner_m=0.4)))


def warehouse(rng: Generator, times: Array) -> Layout:
    """A robot that drives between racks, and at each stop spins on the spot at up to 2 rad/s."""
    pitch, bay = rng.uniform((4.2, 2.6), (5.0, 3.0))
    shapes = Shapes()
    shapes.enclose((-7 * bay, 7 * bay), (-4 * pitch, 4 * pitch), (0, 8))
    for row, column in itertools.product(range(-3, 3), (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5)):
        rack(shapes, rng, (column + 0.1 * np.sign(column)) * bay, (row + 0.5) * pitch, bay)
    for row in range(-3, 4):
        way = int(rng.integers(2))
        props.walker(shapes, rng, ((2 * way - 1) * 18, row * pitch + 1.2, 0), way * np.pi)

    moments, stops = [0.0, 0.8], [np.zeros(6), np.zeros(6)]

    def go(change: Array, seconds: float) -> None:
        moments.extend([moments[-1] + seconds, moments[-1] + seconds + 0.5])
        stops.extend([stops[-1] + change] * 2)

    aisle = 0
    while moments[-1] < times[-1]:
        next_aisle = rng.choice([other for other in (aisle - 1, aisle + 1) if abs(other) < 3])
        depth = rng.choice([-1, 1]) * rng.uniform(6, 10)
        for goal in ((0, next_aisle * pitch), (depth, next_aisle * pitch), (0, next_aisle * pitch)):
            dx, dy = goal - stops[-1][:2]
            turn = (np.arctan2(dy, dx) - stops[-1][YAW] + np.pi) % (2 * np.pi) - np.pi
            turn -= np.copysign(2 * np.pi, turn) * (abs(turn) < 2)  # the long way round
            go(turn * np.eye(6)[YAW], abs(turn) / rng.uniform(1.5, 2.0))
            go(np.array([dx, dy, 0, 0, 0, 0]), np.hypot(dx, dy) / rng.uniform(1.2, 1.6))
        aisle = next_aisle
    track = smooth(resample(times, moments, stops), 0.25 / STEP_S)
    return Layout(VLP16, shapes, on_castors(rng, times, track), rigid((0.25, 0.0, 0.7)))


def rack(shapes: Shapes, rng: Generator, x: float, y: float, bay: float) -> None:
    for side in (-0.55, 0.55):
        for end in (-0.5, 0.5):
            shapes.stand(Kind.BOX, (x + end * bay, y + side, 0), (0.09, 0.09, 6.0))
        for level in (1.7, 3.4, 5.1):
            shapes.stand(Kind.BOX, (x, y + side, level - 0.12), (bay, 0.05, 0.12))
    for level, slot in itertools.product((0.0, 1.7, 3.4, 5.1), (-0.31, 0.0, 0.31)):
        if rng.random() < 0.7:
            foot = (x + slot * bay, y + rng.normal(0, 0.05), level)
            size = rng.uniform((0.6, 0.8, 0.5), (0.8, 1.2, 1.45))
            shapes.stand(Kind.BOX, foot, size, rng.normal(0, 0.04))


def corridor(
    rng: Generator, times: Array, *, speed: float = 1.2, frame_depth: float | None = None
) -> Layout:
    """A robot in a corridor with no end in range, whose only features are its door frames.

    The speed varies by a third around `speed`. Frames stand out from the wall by `frame_depth`,
    which by default the seed picks between 0.05 and 0.15 m.
    """
    half_width, height, depth = rng.uniform((1.0, 2.5, 0.05), (1.4, 3.0, 0.15))
    depth = depth if frame_depth is None else frame_depth
    x = np.arange(0, 2 * speed * (times[-1] + 10), 0.5)
    waypoints = np.column_stack([x, wobble(rng, x, 0.12, 0.03, 0.1), np.zeros_like(x)])
    speeds = speed * (1 + wobble(rng, times, 0.2, 0.06, 0.25)) * from_rest(times)
    track = on_castors(rng, times, follow(waypoints, speeds, corner_m=0.8))

    shapes = Shapes()
    span = (-XT32.max_range - 10, x[-1] + XT32.max_range + 10)
    shapes.enclose(span, (-half_width, half_width), (0, height))
    for side in (-1, 1):
        y = (side * half_width, side * (half_width - depth))
        for door in spaced(rng, *span, 4, 9):
            shapes.block((door - 0.55, door - 0.45), y, (0, 2.05))
            shapes.block((door + 0.45, door + 0.55), y, (0, 2.05))
            shapes.block((door - 0.55, door + 0.55), y, (2.05, 2.15))
    return Layout(XT32, shapes, track, rigid((0.15, 0.0, 0.8)))


def room(rng: Generator, times: Array) -> Layout:
    """A depth camera carried round a furnished room, looking across it and down."""
    half = rng.uniform((2.2, 1.9), (2.7, 2.3))
    shapes = Shapes()
    shapes.enclose((-half[0], half[0]), (-half[1], half[1]), (0, 2.6))
    for side in range(4):
        yaw, reach, length = side * np.pi / 2, half[side % 2], half[1 - side % 2]
        for along in spaced(rng, -length - 0.6, length - 0.3, 0.9, 1.5):
            size = rng.uniform((0.35, 0.6, 0.45), (0.7, 1.1, 1.0 if rng.random() < 0.7 else 2.0))
            foot = (reach - size[0] / 2) * heading(yaw) + along * heading(yaw + np.pi / 2)
            furniture(shapes, rng, foot, size, yaw + rng.normal(0, 0.06))

    angle = rng.uniform(0, 2 * np.pi) + np.cumsum(
        (0.28 + wobble(rng, times, 0.1, 0.05, 0.3)) * from_rest(times) * STEP_S
    )
    track = np.zeros((len(times), 6))
    track[:, :3] = np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)]) * (
        *(half - 1.2),
        1.4,
    )
    track[:, YAW] = angle + 2.0 + wobble(rng, times, 0.25, 0.05, 0.2) * from_rest(times)
    track[:, PITCH] = 0.35
    optical_axes = rigid((0, 0, 0), (-np.pi / 2, 0, -np.pi / 2))
    return Layout(DEPTH_CAMERA, shapes, in_hand(rng, times, track, shakiness=0.7), optical_axes)


def furniture(shapes: Shapes, rng: Generator, foot: Array, size: Array, yaw: float) -> None:
    """A cupboard or a table, with things on top."""
    top = np.add(foot, (0, 0, size[2]))
    if size[2] > 1.0 or rng.random() < 0.5:
        shapes.stand(Kind.BOX, foot, size, yaw)
    else:
        shapes.stand(Kind.BOX, top - (0, 0, 0.04), (size[0], size[1], 0.04), yaw)
        for a, b in itertools.product((-0.42, 0.42), repeat=2):
            leg = foot + a * size[0] * heading(yaw) + b * size[1] * heading(yaw + np.pi / 2)
            shapes.stand(Kind.CYLINDER, leg, (0.05, 0.05, size[2]))
    for _ in range(rng.integers(1, 4)):
        place = top + rng.uniform(-0.3, 0.3) * size[1] * heading(yaw + np.pi / 2)
        shapes.stand(
            Kind(int(rng.integers(3))), place, rng.uniform(0.12, 0.4, 3), rng.uniform(0, np.pi)
        )

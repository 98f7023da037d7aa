"""Things that stand or move in several scenes."""

import numpy as np
from numpy.random import Generator

from ..common.rigid import Array
from .shapes import Kind, Shapes, Vector


def heading(yaw: float) -> Array:
    return np.array([np.cos(yaw), np.sin(yaw), 0.0])


def car(shapes: Shapes, rng: Generator, foot: Vector, yaw: float, speed: float = 0.0) -> None:
    length, width, roof = rng.uniform((3.9, 1.7, 1.4), (4.9, 1.9, 1.9))
    velocity, up = speed * heading(yaw), np.array([0.0, 0.0, 1.0])
    shapes.stand(Kind.BOX, foot + 0.25 * up, (length, width, 0.65), yaw, velocity)
    shapes.stand(Kind.SPHERE, foot + 0.3 * up, (0.8 * length, width, roof - 0.3), yaw, velocity)
    _axles(shapes, foot, yaw, speed, (-0.3 * length, 0.3 * length), (0.65, 0.65, width))


def lorry(shapes: Shapes, foot: Vector, yaw: float, speed: float) -> None:
    ahead, up = heading(yaw), np.array([0.0, 0.0, 1.0])
    shapes.stand(Kind.BOX, foot + 1.1 * up, (13.6, 2.55, 2.9), yaw, speed * ahead)
    shapes.stand(Kind.BOX, foot + 8.4 * ahead + 0.4 * up, (2.3, 2.5, 3.2), yaw, speed * ahead)
    _axles(shapes, foot, yaw, speed, (-5.0, -3.7, -2.4, 5.0, 8.3), (1.05, 1.05, 2.5))


def _axles(
    shapes: Shapes, foot: Vector, yaw: float, speed: float, places: Vector, size: Vector
) -> None:
    for place in places:
        centre = foot + place * heading(yaw) + (0, 0, size[0] / 2)
        shapes.add(Kind.CYLINDER, centre, size, (yaw, 0, np.pi / 2), speed * heading(yaw))


def walker(shapes: Shapes, rng: Generator, foot: Vector, yaw: float) -> None:
    size = (0.3, 0.5, rng.uniform(1.55, 1.9))
    shapes.stand(Kind.CYLINDER, foot, size, yaw, rng.uniform(0.9, 1.6) * heading(yaw))


def person(shapes: Shapes, rng: Generator, foot: Vector, yaw: float, speed: float = 0.0) -> None:
    """Legs, a trunk and a head, or as a plain slab someone in a long coat."""
    height, depth, width = rng.uniform((1.55, 0.22, 0.42), (1.9, 0.34, 0.56))
    velocity, up = speed * heading(yaw), np.array([0.0, 0.0, height])
    if rng.random() < 0.3:
        shapes.stand(Kind.BOX, foot, (depth, width, height), yaw, velocity)
        return
    for side in (-1, 1):
        leg = foot + side * width / 4 * heading(yaw + np.pi / 2)
        shapes.stand(Kind.CYLINDER, leg, (0.17, 0.17, 0.48 * height), yaw, velocity)
    shapes.stand(Kind.CYLINDER, foot + 0.47 * up, (depth, width, 0.39 * height), yaw, velocity)
    shapes.stand(Kind.SPHERE, foot + 0.86 * up, (0.2, 0.17, 0.14 * height), yaw, velocity)


def bus(shapes: Shapes, foot: Vector, yaw: float, speed: float) -> None:
    body = np.add(foot, (0, 0, 0.35))
    shapes.stand(Kind.BOX, body, (12.0, 2.55, 2.85), yaw, speed * heading(yaw))
    _axles(shapes, foot, yaw, speed, (-3.0, 3.5), (1.0, 1.0, 2.5))


def tree(shapes: Shapes, rng: Generator, foot: Vector, height: float) -> None:
    """A leaning trunk under a crown that rays enter to a random depth."""
    girth, crown = height * rng.uniform((0.02, 0.35), (0.04, 0.55))
    lean = (0.0, *rng.normal(0, 0.03, 2))
    up = np.array([0.0, 0.0, height])
    shapes.add(Kind.CYLINDER, foot + 0.35 * up, (girth, girth, 0.8 * height), lean)
    shapes.add(Kind.SPHERE, foot + 0.72 * up, (crown, crown, 0.56 * height), free_path=0.8)


def bush(shapes: Shapes, rng: Generator, foot: Vector, width: float) -> None:
    size = width * rng.uniform((0.7, 0.7, 0.5), (1.3, 1.3, 1.0))
    shapes.add(Kind.SPHERE, (foot[0], foot[1], foot[2] + size[2] / 3), size, free_path=0.25)


def lamp_post(shapes: Shapes, foot: Vector, height: float) -> None:
    shapes.stand(Kind.CYLINDER, foot, (0.18, 0.18, height))
    shapes.stand(Kind.BOX, (foot[0], foot[1], foot[2] + height), (0.6, 0.6, 0.2))


def building(shapes: Shapes, rng: Generator, foot: Vector, size: Vector, yaw: float) -> None:
    """A block with a porch, bays and balconies on its two long sides."""
    shapes.stand(Kind.BOX, foot, size, yaw)
    along, across = heading(yaw), heading(yaw + np.pi / 2)
    for _ in range(int(size[0] / 2.5)):
        place = (
            rng.uniform(-0.42, 0.42) * size[0] * along + rng.choice([-0.5, 0.5]) * size[1] * across
        )
        place[2] = 3.0 * rng.integers(int(size[2] / 3))
        shapes.stand(Kind.BOX, foot + place, rng.uniform((0.6, 0.3, 1.0), (3.0, 1.8, 2.8)), yaw)


def spaced(rng: Generator, start: float, stop: float, low: float, high: float) -> list[float]:
    """Places between `start` and `stop`, with gaps from `low` to `high`."""
    places = start + np.cumsum(rng.uniform(low, high, int((stop - start) / low) + 1))
    return [float(place) for place in places if place < stop]

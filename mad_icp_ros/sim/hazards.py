"""Sites with all that a grid must keep a robot from, and the truth about each place in them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..common.rigid import Array
from .loops import Site
from .shapes import Kind, Shapes

_DEEPEST_M = -2.5
_CLEARANCE_M = 1.2  # beside the route


class Hazards(NamedTuple):
    site: Site
    floor: Array  # a rectangle, as two spans
    dangers: Array  # the rectangles within it in which a robot would fall or collide

    def clearances_m(self, places_m: Array) -> Array:
        """From the nearest danger; negative within one, and beyond the floor."""

        def outside_m(spans: NDArray[np.float64]) -> Array:
            return np.asarray(
                np.maximum(spans[:, 0] - places_m, places_m - spans[:, 1]).max(axis=1)
            )

        return np.asarray(np.min([-outside_m(self.floor), *map(outside_m, self.dangers)], axis=0))


def loading_hall(rng: Generator) -> Hazards:
    """Its floor ends at a dock, and has stairs that lead down, a pit, a platform and loads."""
    length, width, yard = rng.uniform((22, 13, 4), (32, 18, 8))
    west, east, south, north = 4.0, length - 4, 4.0, width - rng.uniform(1.5, 4)
    shapes, dock_m = Shapes(), -rng.uniform(0.3, 1.4)
    shapes.enclose((0, length), (0, width + yard), (_DEEPEST_M, rng.uniform(3, 6)))
    shapes.block((0, length), (width, width + yard), (_DEEPEST_M, dock_m))

    # Two holes lie in one strip of the floor, which the route goes round.
    low = south + rng.uniform(1.5, 2.2)
    strip = low, min(low + rng.uniform(1.2, 2.5), north - _CLEARANCE_M)
    stairs_from, pit_from = west + rng.uniform(1.5, 3), east - rng.uniform(4, 5)
    rise, tread = rng.uniform((0.16, 0.25), (0.19, 0.32))
    stairs, pit = (
        (stairs_from, stairs_from + 9 * tread),
        (pit_from, pit_from + rng.uniform(1.2, 2.5)),
    )
    for x, y in [
        ((0, length), (0, strip[0])),
        ((0, length), (strip[1], width)),
        *((span, strip) for span in ((0, stairs[0]), (stairs[1], pit[0]), (pit[1], length))),
    ]:
        shapes.block(x, y, (_DEEPEST_M, 0))
    for step in range(1, 10):
        shapes.block((stairs_from, stairs_from + step * tread), strip, (_DEEPEST_M, -step * rise))
    shapes.block(pit, strip, (_DEEPEST_M, -rng.uniform(0.4, 2)))
    dangers = [np.array([stairs, strip]), np.array([pit, strip])]

    platform = np.array([(0, rng.uniform(1, 2.5)), (south, south + rng.uniform(2, 5))])
    shapes.block(platform[0], platform[1], (0, rng.uniform(0.22, 0.6)))
    dangers.append(platform)
    shapes.block((length / 2, length / 2 + 0.4), (0, width), (2.2, 2.6))  # a beam overhead
    for middle in rng.uniform(0.5, (length - 0.5, width - 0.5), (45, 2)):
        half = rng.uniform(0.15, 0.7, 2) if rng.random() < 0.8 else np.full(2, 0.06)
        spans = np.column_stack([middle - half, middle + half])
        off_route = np.abs(np.subtract([west, east, south, north], middle.repeat(2))).min()
        is_apart = all(
            ((spans[:, 0] > it[:, 1]) | (spans[:, 1] < it[:, 0])).any() for it in dangers
        )
        if off_route > _CLEARANCE_M + half.max() and is_apart:
            shapes.stand(Kind.BOX, (*middle, 0), (*2 * half, rng.choice([0.25, 0.5, 1.0, 2.0])))
            dangers.append(spans)

    corners = [(length / 2, south), (east, south), (east, north), (west, north), (west, south)]
    lap = [(x, y, 0.0) for x, y in (*corners, corners[0])]
    site = Site(shapes, lap, 1.5, 1.0, rng.uniform(0.5, 1.4))
    return Hazards(site, np.array([(0, length), (0, width)]), np.array(dangers))

"""The scenes by name. A seed decides a scene's geometry, its path and its noise."""

from collections.abc import Callable

import numpy as np

from ..common.errors import InputError
from ..common.rigid import Array
from .indoors import corridor, room, stairwell, warehouse
from .motion import Trajectory, clock
from .on_foot import forest, swing
from .roads import city, motorway, tunnel
from .scene import Layout, Scene
from .shapes import CENTRE, HALF_SIZE, SHAPE_FROM_WORLD, VELOCITY

SCENES: dict[str, Callable[..., Layout]] = {
    build.__name__: build
    for build in (city, motorway, stairwell, warehouse, corridor, forest, swing, tunnel, room)
}
FULL_DURATION_S = 30.0


def make_scene(
    name: str,
    seed: int = 0,
    duration_s: float = FULL_DURATION_S,
    *,
    at_rest: bool = False,
    **options: object,
) -> Scene:
    """Build a scene; one shorter than 30 s is the start of the full one.

    With `at_rest` the sensor stays at its first pose. Other options go to the scene's builder.
    """
    if name not in SCENES:
        raise InputError(f"unknown scene {name!r}: choose one of {', '.join(SCENES)}")
    return build_scene(SCENES[name], seed, duration_s, at_rest=at_rest, **options)


def build_scene(
    build: Callable[..., Layout],
    seed: int,
    duration_s: float,
    *,
    at_rest: bool = False,
    **options: object,
) -> Scene:
    """As `make_scene`, from any builder."""
    name, times = build.__name__, clock(max(duration_s, FULL_DURATION_S) + 0.5)
    layout = build(np.random.default_rng(seed), times, **options)
    track = np.tile(layout.track[0], (len(times), 1)) if at_rest else layout.track
    shapes = without_collisions(layout.shapes.table(), times[::5], track[::5, :3])
    return Scene(
        name, seed, duration_s, layout.sensor, shapes, Trajectory(track), layout.base_from_sensor
    )


def without_collisions(
    shapes: Array, times: Array, positions: Array, clearance_m: float = 0.9
) -> Array:
    """Leave out the moving shapes that would run into the sensor's carrier."""
    moving = np.flatnonzero(shapes[:, VELOCITY].any(axis=1))
    movers = shapes[moving]
    offsets = positions[:, None] - movers[:, CENTRE] - times[:, None, None] * movers[:, VELOCITY]
    offsets[..., 2] = 0.0
    local = np.einsum("mij,tmj->tmi", movers[:, SHAPE_FROM_WORLD].reshape(-1, 3, 3), offsets)
    hits = (np.abs(local) < movers[:, HALF_SIZE] + clearance_m).all(axis=2).any(axis=0)
    # The parts of one vehicle are neighbours in the table and share its velocity.
    vehicle = np.cumsum(np.diff(movers[:, VELOCITY], axis=0, prepend=0).any(axis=1))
    return np.delete(shapes, moving[np.isin(vehicle, vehicle[hits])], axis=0)

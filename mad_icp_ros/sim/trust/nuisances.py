"""What disturbs a run: things that move, things that hide the world, and wheels that slip."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ...common.rigid import Array
from .. import props
from ..motion import STEP_S, YAW, Trajectory, clock, smooth, wobble
from ..props import heading
from ..scene import Companion, Scene
from ..scenes import without_collisions
from ..sensors import Floats, RosetteLidar, behind_a_sheet
from ..shapes import Kind, Shapes
from .places import Place

Nuisance = Callable[[Generator, Scene, Place], Scene]


def _with_companion(scene: Scene, shapes: Shapes, trajectory: Trajectory) -> Scene:
    return replace(scene, companions=(Companion(shapes.table(), trajectory),))


def _side_in_view(rng: Generator, scene: Scene) -> int:
    """Ahead or behind."""
    return 1 if isinstance(scene.sensor, RosetteLidar) else int(rng.choice([-1, 1]))


def _track_of(scene: Scene) -> tuple[Array, Array]:
    """The times, and the base's track without its tilt."""
    times = clock(scene.duration_s + 0.5)
    poses, track = scene.base.pose_at(times), np.zeros((len(times), 6))
    track[:, :2] = poses[:, :2, 3]
    track[:, YAW] = np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0]))
    return times, smooth(track, 0.4 / STEP_S)


def none(rng: Generator, scene: Scene, place: Place) -> Scene:
    return scene


def own_body(rng: Generator, scene: Scene, place: Place) -> Scene:
    """A load, a mast or a cab that is fixed to the carrier."""
    if place.is_road:
        distance, *size = rng.uniform((0.9, 0.6, 0.8, 0.8), (2.2, 2.0, 2.2, 1.8))
    else:
        distance, *size = rng.uniform((0.6, 0.2, 0.3, 0.6), (1.1, 0.5, 0.7, 1.3))
    centre = np.array([_side_in_view(rng, scene) * (distance + size[0] / 2), rng.normal(0, 0.1), 0])
    if isinstance(scene.sensor, RosetteLidar):  # nobody would put it before the whole view
        centre[1] = size[1] / 2 + 0.15 * distance
    shapes = Shapes()
    shapes.add(Kind.BOX, scene.base_from_sensor[:3, 3] + centre, size)
    return _with_companion(scene, shapes, scene.base)


def follower(rng: Generator, scene: Scene, place: Place) -> Scene:
    """Someone who keeps their distance, ahead or behind; on a road it is a lorry."""
    times, track = _track_of(scene)
    shapes, side = Shapes(), _side_in_view(rng, scene)
    if place.is_road:
        props.lorry(shapes, (side * rng.uniform(15, 26), 0, 0), 0.0, 0.0)
    else:
        props.person(shapes, rng, np.array([side * rng.uniform(1.2, 2.5), 0.1, 0]), 0.0)
    track[:, 0] += wobble(rng, times, rng.uniform(0, 0.1), 0.05, 0.3)
    return _with_companion(scene, shapes, Trajectory(track))


def carrier(rng: Generator, scene: Scene, place: Place) -> Scene:
    """Whoever walks right behind the sensor, and turns with it."""
    shapes = Shapes()
    props.person(shapes, rng, np.array([-rng.uniform(0.6, 0.9), 0, 0]), 0.0)
    return _with_companion(scene, shapes, scene.base)


def traffic(rng: Generator, scene: Scene, place: Place) -> Scene:
    """People or vehicles, most of them going the carrier's way at a like speed."""
    times, track = _track_of(scene)
    shapes, yaw = Shapes(), track[0, YAW]
    for lane in place.lanes:
        way = yaw + np.pi * (rng.random() < 0.25)
        if place.is_road:
            speed = rng.uniform(*place.speeds)
            for along in props.spaced(rng, -120, 120, 18, 45):
                if rng.random() < 0.3:
                    props.bus(shapes, (along, lane, 0), way, speed)
                else:
                    props.car(shapes, rng, np.array([along, lane, 0]), way, speed)
        else:
            for along in rng.uniform(-12, 14, 5):
                foot = along * heading(yaw) + (lane + rng.normal(0, 0.06)) * heading(
                    yaw + np.pi / 2
                )
                props.person(shapes, rng, foot, way, rng.uniform(0.8, 1.4))
    passing = without_collisions(shapes.table(), times[::5], track[::5, :3], clearance_m=0.25)
    return replace(scene, shapes=np.vstack([scene.shapes, passing]))


def passer(rng: Generator, scene: Scene, place: Place) -> Scene:
    """A bus, or indoors a loaded trolley, that passes close by. It is in the first scan."""
    shapes, lane, way = Shapes(), place.lanes[-1], int(rng.choice([-1, 1]))
    if place.is_road:
        props.bus(shapes, (-way * rng.uniform(6, 15), lane, 0), 0.0, way * rng.uniform(2, 12))
    else:
        foot, velocity = (-way * rng.uniform(1.5, 3), lane, 0.1), (way * rng.uniform(0.3, 1), 0, 0)
        shapes.stand(Kind.BOX, foot, (1.4, 0.6, 1.7), 0.0, velocity)
    return replace(scene, shapes=np.vstack([scene.shapes, shapes.table()]))


def dust(rng: Generator, scene: Scene, place: Place) -> Scene:
    """It stops more and more of the rays, then all of them, then fewer."""
    moments_s = np.cumsum(rng.uniform((1.0, 0.5, 1.0, 0.5), (2.0, 1.2, 2.2, 1.2)))
    depth_m = rng.uniform(0.6, 2.0) if place.is_road else rng.uniform(0.2, 0.5)

    def obscure(time_s: float, directions: Floats, ranges: Floats, rng: Generator) -> Floats:
        stopped = rng.random(ranges.shape) < np.interp(time_s, moments_s, [0, 1, 1, 0])
        depths = (0.5 + rng.exponential(depth_m, ranges.shape)).astype(np.float32)
        return np.where(stopped, np.minimum(ranges, depths), ranges)

    return replace(scene, obscurant=obscure)


def cover(rng: Generator, scene: Scene, place: Place) -> Scene:
    """A sheet hides everything for some seconds. It flaps, or lies still."""
    start_s, end_s = np.cumsum(rng.uniform((1.5, 1.0), (3.0, 3.0)))
    radius_m, flapping = rng.uniform(0.7, 1.1), rng.choice([0, 6])

    def obscure(time_s: float, directions: Floats, ranges: Floats, rng: Generator) -> Floats:
        if not start_s <= time_s < end_s:
            return ranges
        return behind_a_sheet(directions, ranges, radius_m, flapping * rng.random())

    return replace(scene, obscurant=obscure)


def wheel_slip(rng: Generator, scene: Scene, place: Place) -> Scene:
    """For some seconds the wheels turn faster than the base moves."""
    times, track = _track_of(scene)
    start_s, end_s = np.cumsum(rng.uniform((1.5, 2.5), (3.0, 4.5)))
    extra = rng.uniform(0.4, 0.9) * place.speeds[0] * ((times > start_s) & (times < end_s))
    slip = smooth(extra, rng.uniform(0.1, 0.7) / STEP_S) * STEP_S
    track[:, :2] += np.cumsum(slip * [np.cos(track[:, YAW]), np.sin(track[:, YAW])], axis=1).T
    return replace(scene, wheel_track=Trajectory(track))


NUISANCES: dict[str, Nuisance] = {
    apply.__name__: apply
    for apply in (none, own_body, follower, carrier, traffic, passer, dust, cover, wheel_slip)
}

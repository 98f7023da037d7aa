"""Robots with several LiDARs, or with one on a joint. Each LiDAR is a scene of its own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..common.rigid import Array, advance
from ..recordings.bag_writer import bag_writer
from ..sensors.cloud import Cloud
from .bag import cloud_message
from .motion import from_rest, on_castors, rigid, wobble
from .scene import BASE_FRAME, Layout, Scene, stamp_of
from .sensors import AVIA, VLP16, flawed
from .shapes import Shapes

Lidars = Mapping[str, Scene]  # by frame, which is also the name of the topic


def bare_hall(rng: Generator, times: Array) -> Layout:
    """A robot weaves about near one corner of a large hall that is empty."""
    shapes = Shapes()
    shapes.enclose((-40, 8), (-7, 30), (0, 5))
    track = np.zeros((len(times), 6))
    for axis, rms in ((0, 1.2), (1, 1.0), (3, 0.12)):
        track[:, axis] = wobble(rng, times, rms, 0.04, 0.15) * from_rest(times / 2)
    return Layout(VLP16, shapes, on_castors(rng, times, track), rigid((0.0, 0.0, 1.0)))


def on_corners(scene: Scene) -> Lidars:
    """Two narrow views on opposite corners, 37 ms out of step: one ahead, one to the right."""
    sensor, height_m = flawed(AVIA), scene.base_from_sensor[2, 3]
    front = replace(scene, sensor=sensor, base_from_sensor=rigid((0.6, 0.4, height_m)))
    mount = rigid((-0.6, -0.4, height_m), (-np.pi / 2, 0, 0))
    rear = replace(front, base_from_sensor=mount, phase_s=0.037, seed=scene.seed + 1000)
    return {"front": front, "rear": rear}


def mount_error(seed: int, degrees: float = 10.0, metres: float = 0.2) -> Array:
    """A pose that is so far from the identity, about and along random axes."""
    axes = np.random.default_rng(seed).normal(size=(2, 3))
    shift, turn = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    error = advance(np.eye(4), np.append(np.zeros(3), turn), np.radians(degrees))
    error[:3, 3] = metres * shift
    return error


@dataclass(frozen=True)
class OnJoint(Scene):
    """`joint` gives the LiDAR's poses on its mount. `twist_at` leaves their change out."""

    joint: Callable[[Array], Array] = field(kw_only=True)

    def mount_at(self, times_s: ArrayLike) -> Array:
        return self.base_from_sensor @ self.joint(np.asarray(times_s))

    def pose_at(self, times_s: ArrayLike) -> Array:
        return self.base.pose_at(times_s) @ self.mount_at(times_s)


def on_joint(scene: Scene, yaw_pitch_roll: Callable[[Array], tuple[ArrayLike, ...]]) -> OnJoint:
    """The LiDAR is 0.2 m from the axes of a joint, whose angles are a function of time."""

    def joint(times_s: Array) -> Array:
        angles = np.stack(np.broadcast_arrays(*yaw_pitch_roll(times_s)), axis=-1)
        return np.asarray(rigid(np.zeros(angles.shape), angles) @ rigid((0.15, 0.0, 0.13)))

    fields = {name: getattr(scene, name) for name in scene.__dataclass_fields__}
    return OnJoint(**fields, joint=joint)


def clouds_of(lidars: Lidars, seconds: float) -> list[tuple[float, Cloud]]:
    """In the order of their arrival, each with that time."""

    def stream(frame: str, scene: Scene) -> Iterator[tuple[float, Cloud]]:
        for scan in islice(scene.scans(), round(seconds * scene.sensor.rate)):
            yield scan.end_s, replace(scan.cloud(frame), topic=frame)

    arrivals = [arrival for lidar in lidars.items() for arrival in stream(*lidar)]
    return sorted(arrivals, key=lambda arrival: arrival[0])


def write_rig_bag(lidars: Lidars, seconds: float, path: Path, topic: str = "") -> Path:
    """A ROS 2 bag with the mounts on /tf_static. With `topic`, all clouds share that one."""
    with bag_writer(path) as bag:
        for frame, scene in lidars.items():
            link = bag.tf(bag.header(stamp_of(0), BASE_FRAME), frame, scene.base_from_sensor)
            bag.write("/tf_static", stamp_of(0), link)
        for arrival_s, cloud in clouds_of(lidars, seconds):
            bag.write(topic or f"/{cloud.topic}", stamp_of(arrival_s), cloud_message(bag, cloud))
    return path

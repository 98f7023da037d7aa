"""The simulator's people, vehicles and dust, cast into real scans.

They shorten the rays that the sensor really sent back. A ray that had no echo is not known, so
nothing shows against the open sky.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mad_icp_ros.common.rigid import Array, invert
from mad_icp_ros.mapping._mapping import extract_surfels
from mad_icp_ros.mapping.geometry import flattened, lengths, levelling, moved
from mad_icp_ros.mapping.upright import up_by_surfaces
from mad_icp_ros.results.metrics import path_length_m
from mad_icp_ros.sensors.scan_reader import Scan
from mad_icp_ros.sim._raycast import World
from mad_icp_ros.sim.motion import YAW, Trajectory, clock, resample, rigid
from mad_icp_ros.sim.scene import Scene
from mad_icp_ros.sim.sensors import AVIA, VLP16
from mad_icp_ros.sim.shapes import FREE_PATH, Shapes
from mad_icp_ros.sim.trust import nuisances
from mad_icp_ros.sim.trust.places import Place
from mad_icp_ros.sim.trust.runs import DURATION_S

from ..sequences import thinned
from ..timed_poses import TimedPoses, slices_of, sweep_times_s
from .hardships import Cut

_ROAD_M_PER_S = 2.5  # what is faster is a car, among vehicles; what is slower is among people
_LONGEST_STEP_S = 1.0  # the others wait too while a recording pauses


def traffic(rng: Generator, cut: Cut) -> Cut:
    """People or vehicles in the lanes on both sides."""
    return _cast(rng, cut, nuisances.traffic)


def follower(rng: Generator, cut: Cut) -> Cut:
    """Someone who keeps pace, or a lorry that does."""
    return _cast(rng, cut, nuisances.follower)


def passer(rng: Generator, cut: Cut) -> Cut:
    """A trolley or a bus."""
    return _cast(rng, cut, nuisances.passer)


def dust(rng: Generator, cut: Cut) -> Cut:
    return _cast(rng, cut, nuisances.dust)


def _cast(rng: Generator, cut: Cut, nuisance: nuisances.Nuisance) -> Cut:
    ends_s = sweep_times_s(cut.scans)
    times_s = np.r_[0, np.cumsum(np.minimum(np.diff(ends_s), _LONGEST_STEP_S))]
    poses = _on_level_ground(cut, cut.truth.at(ends_s))
    scene = nuisance(rng, *_empty_scene(cut, poses, times_s))
    world, in_scene = World(scene.shapes), TimedPoses(ends_s, poses)

    def with_intruders(scan: Scan, time_s: float, end_s: float) -> Scan:
        real_m = lengths(scan.points)
        rays, ranges_m = scan.points / real_m[:, None], real_m.copy()
        moments_s, parts = zip(*slices_of(scan), strict=True)
        for moment_s, pose, part in zip(moments_s, in_scene.at(moments_s), parts, strict=True):
            now_s = np.array([time_s + moment_s - end_s])
            views = [(world, pose[None])] if len(scene.shapes) else []
            views += [
                (each.world, np.linalg.solve(each.trajectory.pose_at(now_s), pose[None]))
                for each in scene.companions
            ]
            for shapes, at in views:
                hits_m = shapes.cast(at, now_s, rays[part][None], cut.setup.max_range, 0)[0]
                hits_m += rng.normal(0, scene.sensor.noise_m, len(hits_m))
                ranges_m[part] = np.minimum(ranges_m[part], hits_m)
        if scene.obscurant:  # it is timed for a simulated run
            ranges_m = scene.obscurant(DURATION_S * time_s / times_s[-1], rays, ranges_m, rng)
        return scan._replace(points=rays * ranges_m[:, None])

    return cut._replace(scans=list(map(with_intruders, cut.scans, times_s, ends_s)))


def _on_level_ground(cut: Cut, poses: Array) -> Array:
    """The poses in a frame on the ground under the first, whose x is the way of travel."""
    poses = invert(poses[0]) @ poses
    few = zip(poses[:5], cut.scans, strict=False)
    points = np.concatenate([moved(pose, thinned(scan, 10_000).points) for pose, scan in few])
    ranges_m = lengths(points)
    normals = extract_surfels(points, np.zeros_like(points), float(np.median(ranges_m)) / 10)[1]
    level = levelling(up_by_surfaces(normals))
    heights_m = moved(level, points[ranges_m < np.quantile(ranges_m, 0.7)])[:, 2]
    # A sensor that looks upward may not see the ground near it.
    height_m = float(np.clip(-np.quantile(heights_m, 0.03), 0.4, 2.0))
    x, y, _ = level[:3, :3] @ poses[len(poses) // 3, :3, 3]
    return np.asarray(rigid((0, 0, height_m), (-np.arctan2(y, x), 0, 0)) @ level @ poses)


def _empty_scene(cut: Cut, poses: Array, times_s: Array) -> tuple[Scene, Place]:
    """What the simulator's nuisances ask of a run, for the real route."""
    rows = np.zeros((len(poses), 6))
    rows[:, :2] = poses[:, :2, 3]
    rows[:, YAW] = np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0]))
    speed = path_length_m(poses) / times_s[-1]
    is_road = speed > _ROAD_M_PER_S and cut.setup.place == "outdoor"
    sample = cut.sample()
    is_narrow = np.mean(sample[:, 0] > 0) > 0.95
    if not is_narrow:  # the others go the way of travel, wherever an all-round sensor faces
        rows[:, YAW] -= rows[0, YAW]
    base = Trajectory(resample(clock(times_s[-1] + 0.5), times_s, rows))
    sensor = replace(AVIA if is_narrow else VLP16, noise_m=0.01)
    mount = invert(flattened(poses[0])) @ poses[0]
    scene = Scene("real", 0, times_s[-1], sensor, np.empty((0, FREE_PATH + 1)), base, mount)
    lanes = (-3.6, 3.6) if is_road else (-1.0, 1.0)
    return scene, Place(Shapes(), rows[:, :3], (0.7 * speed, 1.3 * speed), lanes, is_road)

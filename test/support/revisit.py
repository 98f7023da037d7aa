"""A ring of offices that was mapped once, and visits to it on other days."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from loops import THIN

from mad_icp_ros import Map
from mad_icp_ros.mapping.geometry import yaw_of
from mad_icp_ros.mapping.keyframe import PlacedKeyframe
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.saved_map import write_saved_map
from mad_icp_ros.mapping.store.version_1 import from_result
from mad_icp_ros.sim.drifting import drifting_odometry
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.revisits import Visit, error_of, make_site, make_visit, save_map

_FOLDER = tempfile.TemporaryDirectory()
SEED = 1
DRIFT = (0.01, 0.005, 0.005, 0.003, 0.001, 0.001)  # a metre: many times the real odometry's


@functools.cache
def saved():
    """The map's folder, and `map_from_world`."""
    folder = Path(_FOLDER.name)
    return folder, save_map(make_site("offices", SEED), folder, Visit(sensor=THIN))


def changed_map(folder, shifts=((0, 0, 0),), keyframes=slice(None)):
    """Copies of some keyframes, with no other file."""
    contents = contents_of(Map.load(saved()[0]))
    placed = [
        PlacedKeyframe(keyframe, rigid(shift) @ pose)
        for shift in shifts
        for keyframe, pose in contents.keyframes[keyframes]
    ]
    write_saved_map(from_result(placed, contents.stamps_ns, contents.poses), folder)
    return folder


def visit(duration_s, start=0.3, seed=SEED, **options):
    options = {"sensor": THIN, "raised_m": 0.3, "is_changed": True} | options
    return make_visit(make_site("offices", seed), Visit(duration_s, start, **options))


def true_start(scene):
    """x, y and yaw in the map."""
    pose = saved()[1] @ scene.base.pose_at(0.0)
    return np.array([*pose[:2, 3], yaw_of(pose)])


def follow(localizer, scene, **losses):
    """With a stand-in for the odometry, which drifts."""
    return [
        localizer.add(estimate, scan, scene.base_from_sensor)
        for estimate, scan in drifting_odometry(scene, DRIFT, **losses)
    ]


def errors(results, scene, map_from_world=None):
    """Of the base: a row of metres and degrees for each scan that was placed."""
    map_from_world = saved()[1] if map_from_world is None else map_from_world
    placed = [result for result in results if result.pose is not None]
    rows = [error_of(result, scene.base, map_from_world) for result in placed]
    return np.reshape(rows, (-1, 2))


def statuses(results):
    """One letter a scan."""
    return "".join(result.status.name[0] for result in results)

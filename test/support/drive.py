"""A short simulated drive: a warehouse robot spins on the spot, then sets off."""

import dataclasses
import functools
import heapq

import numpy as np
from scipy.spatial.transform import Rotation

from mad_icp_ros.common.transform_history import TransformHistory
from mad_icp_ros.estimation.pipeline import Pipeline
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.sensors.cloud import cloud_from_array
from mad_icp_ros.sensors.samples import ImuSample, WheelSample
from mad_icp_ros.sim.scene import stamp_of, time_of
from mad_icp_ros.sim.scenes import make_scene


def rigid(translation, rotation_deg=(0, 0, 0)):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", rotation_deg, degrees=True).as_matrix()
    pose[:3, 3] = translation
    return pose


BASE_FROM_LIDAR = rigid((0.45, -0.2, 0.9), (180, 8, 30))  # off centre, upside down and tilted


@functools.cache
def scene():
    return dataclasses.replace(make_scene("warehouse"), base_from_sensor=BASE_FROM_LIDAR)


def cloud_of(scan, frame="lidar"):
    table = np.column_stack([scan.points, scan.offsets]).astype(np.float32)
    points = table.view([(name, "f4") for name in ("x", "y", "z", "time")])[:, 0]
    return cloud_from_array(points, scan.stamp_ns, frame)


@functools.cache
def cloud(index):
    return cloud_of(scene().scan(index))


def clouds(first, end):
    return [cloud(index) for index in range(first, end)]


def restamped(cloud, seconds):
    return dataclasses.replace(cloud, stamp_ns=cloud.stamp_ns + round(seconds * 1e9))


def true_base_pose(stamp_ns, first_stamp_ns):
    first, pose = (scene().base.pose_at(time_of(stamp)) for stamp in (first_stamp_ns, stamp_ns))
    return np.linalg.inv(first) @ pose


def true_base_twist(stamp_ns):
    return scene().base.twist_at(time_of(stamp_ns))


def error(pose, expected):
    """In metres and degrees."""
    difference = np.linalg.inv(expected) @ pose
    angle = Rotation.from_matrix(difference[:3, :3]).magnitude()
    return np.array([np.linalg.norm(difference[:3, 3]), np.degrees(angle)])


def with_imu(scene, model):
    return dataclasses.replace(scene, imu_model=model)


def imu_samples(scene, frame="lidar"):
    rows = scene.imu.tolist()
    return [ImuSample(stamp_of(row[0]), frame, tuple(row[1:4]), tuple(row[4:])) for row in rows]


def in_stamp_order(*streams):
    """So each cloud comes before the samples of its sweep."""
    return heapq.merge(*streams, key=lambda message: message.stamp_ns)


def wheel_samples(scene, scale=1.0):
    return [
        WheelSample(stamp_of(row[0]), "base_link", tuple(scale * row[1:])) for row in scene.wheels
    ]


class Offline:
    """A pipeline, with the extrinsics that it is told and the warnings that it gives."""

    def __init__(self, *links, topics=(), **parameters):
        self.tree, self.warnings, self.notes = TransformHistory(), [], []
        settings = load_settings(None, None, {"threads": 1, **parameters})
        self.pipeline = Pipeline(
            settings, self.tree, self.warnings.append, self.notes.append, topics
        )
        for link in links:
            self.tree.link(*link)

    def estimates(self, messages):
        return [result.estimate for result in self.pipeline.run(messages)]

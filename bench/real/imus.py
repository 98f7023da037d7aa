"""Real IMUs: that of a recording, and a drone's log, along whose path we cast scans."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mad_icp_ros import Config, Estimate, Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array, invert
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sensors.samples import ImuSample
from mad_icp_ros.sim.imu import Imu
from mad_icp_ros.sim.motion import STEP_S, Trajectory, rigid
from mad_icp_ros.sim.scene import Scene
from mad_icp_ros.sim.sensors import MID360, Sensor, flawed
from mad_icp_ros.sim.shapes import Kind, Shapes

from ..sequences import AnyScan, data_folder, folder_of

_WAIT_NS = 200 * 10**6  # from a scan's stamp until it is registered
# The drone's IMU has its x axis up.
_IMU_FROM_LIDAR = rigid((0, 0, 0), (0, np.pi / 2, 0))


@dataclass(frozen=True, kw_only=True)
class _LoggedImu(Imu):
    samples: Array

    def measure(
        self, sensor_pose_at: Callable[[Array], Array], duration_s: float, rng: Generator
    ) -> Array:
        return self.samples


def drone_flight(seed: int, sensor: Sensor = MID360) -> Scene:
    """EuRoC V1_02, in a simulated hall. Its LiDAR stands upright where the IMU is."""
    log, path = (data_folder() / f"euroc_imu.{kind}" for kind in ("csv", "tum"))
    if not (log.exists() and path.exists()):
        raise InputError(f"there is no {log}: set MAD_ICP_DATA to the recordings")
    flight, readings = read_trajectory(path), np.loadtxt(log, delimiter=",")
    times_s = np.asarray(flight.times_s)
    poses = flight.poses[:: round(STEP_S / np.diff(times_s).mean())] @ _IMU_FROM_LIDAR
    angles = np.unwrap(Rotation.from_matrix(poses[:, :3, :3]).as_euler("ZYX"), axis=0)
    positions = poses[:, :3, 3] - poses[:, :3, 3].mean(axis=0)
    samples = np.column_stack([readings[:, 0] - times_s[0], readings[:, 4:], readings[:, 1:4]])
    return Scene(
        "euroc",
        seed,
        float(np.floor(times_s[-1] - times_s[0])),
        flawed(sensor),
        _hall(np.random.default_rng(seed)),
        Trajectory(np.column_stack([positions, angles])),
        np.eye(4),
        imu_model=_LoggedImu(samples=samples, sensor_from_imu=invert(_IMU_FROM_LIDAR)),
    )


def _hall(rng: Generator) -> Array:
    shapes = Shapes()
    shapes.enclose((-9, 9), (-10, 10), (-1.5, 4))
    for bearing in rng.uniform(0, 2 * np.pi, 16):
        foot = (*rng.uniform(6, 8) * np.array([np.cos(bearing), np.sin(bearing)]), -1.5)
        shapes.stand(Kind.BOX, foot, rng.uniform((0.5, 0.5, 1), (1.5, 1.5, 4)), bearing)
    return shapes.table()


def recorded_samples(name: str) -> list[ImuSample]:
    with open_recording(folder_of(name) / "bag") as recording:
        return [each for each in recording.messages("/imu") if isinstance(each, ImuSample)]


def track_with(
    config: Config, scans: list[AnyScan], samples: list[ImuSample]
) -> Iterator[Estimate]:
    """The odometry is told nothing about the IMU."""
    odometry, given = Odometry(config), 0
    for scan in scans:
        while given < len(samples) and samples[given].stamp_ns < scan.stamp_ns + _WAIT_NS:
            sample, given = samples[given], given + 1
            odometry.add_imu(sample.stamp_ns, sample.angular_velocity, sample.force)
        yield odometry.register(scan.points, scan.stamp_ns, scan.offsets)

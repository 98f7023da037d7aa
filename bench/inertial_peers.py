"""The LiDAR-inertial packages behind one interface. Each is told the IMU's true mount."""

from collections.abc import Callable
from importlib import resources

import numpy as np

from mad_icp_ros.common.rigid import Array, invert
from mad_icp_ros.sim.imu_replay import ImuReplay
from mad_icp_ros.sim.scene import Scene, SimScan, stamp_of, time_of

from .peers import Peer, Settings

Register = Callable[[SimScan], Array]  # gives the LiDAR's pose, or NaN while there is none


def rko_lio(scene: Scene, threads: int, voxel_size: float = 1.0) -> Register:
    from rko_lio.config import LIOConfig
    from rko_lio.lio import LIO
    from rko_lio.rko_lio_pybind import InputError, RegistrationError

    sensor, replay = scene.sensor, ImuReplay(scene)
    config = LIOConfig(
        voxel_size=voxel_size,
        min_range=sensor.min_range,
        max_range=sensor.max_range,
        max_num_threads=threads,
    )
    lio, sensor_from_imu = LIO(config), scene.imu_model.sensor_from_imu

    def register(scan: SimScan) -> Array:
        assert scan.offsets is not None
        for row in replay.until(scan.end_s):
            lio.add_imu_measurement(row[4:], row[1:4], stamp_of(row[0]), sensor_from_imu)
        times_ns = scan.stamp_ns + (1e9 * scan.offsets.astype(np.float64)).astype(np.int64)
        try:
            lio.register_scan(scan.points.astype(np.float64), times_ns)
        except (InputError, RegistrationError):  # as under a cover
            return np.full((4, 4), np.nan)
        return np.array(lio.pose())

    return register


def genz_lio(scene: Scene, threads: int, tuning: str = "velodyne") -> Register:
    """`tuning` names one of its authors' parameter files."""
    from genz_lio import GenZLIO, load_config

    config = load_config(resources.files("genz_lio") / "configs" / "default" / f"{tuning}.yaml")
    imu_from_sensor, replay = invert(scene.imu_model.sensor_from_imu), ImuReplay(scene)
    config.max_threads = threads
    config.preprocess.blind_min = scene.sensor.min_range
    config.preprocess.blind_max = scene.sensor.max_range
    config.mapping.extrinsic_t = imu_from_sensor[:3, 3]
    config.mapping.extrinsic_r = imu_from_sensor[:3, :3]
    lio = GenZLIO(config)

    def register(scan: SimScan) -> Array:
        assert scan.offsets is not None
        found = lio.register_scan(
            scan.points,
            time_of(scan.stamp_ns),
            scan.end_s,
            replay.until(scan.end_s)[:, [0, 4, 5, 6, 1, 2, 3]],
            timestamps=scan.offsets.astype(np.float64),
            timing_prepared=True,
        )
        return np.array(lio.lidar_pose) if found.valid else np.full((4, 4), np.nan)

    return register


# Each column of the table: a peer, and the settings of which its best result counts.
INERTIAL_PEERS: dict[str, tuple[Peer, list[Settings]]] = {
    "RKO-LIO": (Peer("rko-lio", rko_lio), [{"voxel_size": 1.0}, {"voxel_size": 0.5}]),
    "GenZ-LIO": (Peer("genz-lio", genz_lio), [{"tuning": "velodyne"}, {"tuning": "mid360"}]),
}

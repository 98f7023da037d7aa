"""The simulated and the recorded sequences, in one form."""

import os
import subprocess
import sys
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.parameters.estimator import Config
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sensors.scan_reader import Scan, ScanReader
from mad_icp_ros.sim.scene import Scene, SimScan, time_of
from mad_icp_ros.sim.scenes import make_scene

from .cache import CHECKOUT, FOLDER, cached, fingerprint
from .timed_poses import TimedPoses, sweep_times_s

REPORT_SEED = 100  # seeds 0 to 9 are for tuning
AnyScan = Scan | SimScan


@dataclass(frozen=True)
class SceneCase:
    scene: str
    place: str
    options: dict[str, Any] = field(default_factory=dict)
    seed_step: int = 0  # so that the corridors differ


class Setup(NamedTuple):
    """What a user would tell any odometry about a sequence."""

    preset: str
    place: str  # outdoor, indoor, corridor or room: the peers' settings depend on it
    min_range: float
    max_range: float
    rate: float = 10.0


SIMULATED = {
    "city": SceneCase("city", "outdoor"),
    "motorway": SceneCase("motorway", "outdoor"),
    "stairwell": SceneCase("stairwell", "indoor"),
    "warehouse": SceneCase("warehouse", "indoor"),
    "corridor_slow": SceneCase("corridor", "corridor", {"speed": 0.6, "frame_depth": 0.1}),
    "corridor_brisk": SceneCase("corridor", "corridor", {"speed": 1.2, "frame_depth": 0.06}, 1),
    "corridor_fast": SceneCase("corridor", "corridor", {"speed": 2.0, "frame_depth": 0.14}, 2),
    "forest": SceneCase("forest", "outdoor"),
    "swing": SceneCase("swing", "outdoor"),
    "tunnel": SceneCase("tunnel", "outdoor"),
    "room": SceneCase("room", "room"),
}
RECORDED = {
    "kitti_0001": Setup("velodyne_hdl64", "outdoor", 0.7, 120.0),
    "hesai_car": Setup("hesai_xt32", "outdoor", 0.7, 120.0),
    "vlp16_loop": Setup("velodyne_vlp16", "outdoor", 0.7, 100.0),
    "livox_shake": Setup("livox_mid360", "indoor", 0.5, 100.0),
    "livox_loop1": Setup("livox_avia", "indoor", 0.5, 100.0),
    "livox_loop2": Setup("livox_avia", "indoor", 0.5, 100.0),
    "kinect_room": Setup("depth_camera", "room", 0.3, 5.0, rate=30.0),
    "mid360_lap": Setup("livox_mid360", "outdoor", 0.5, 70.0, rate=5.0),
    "mid360_alley": Setup("livox_mid360", "indoor", 0.5, 70.0, rate=5.0),
    "nclt_start": Setup("velodyne_hdl32", "outdoor", 0.9, 100.0),
    "kitti_imu": Setup("kitti_raw", "outdoor", 0.7, 120.0),
}


@dataclass(frozen=True)
class Sequence:
    name: str
    setup: Setup
    scans: list[AnyScan]
    # The true poses at the start, the middle and the end of each sweep, as far as they are known.
    references: list[Array]


def scene_of(name: str, seed: int, **options: Any) -> Scene:
    case = SIMULATED[name]
    return make_scene(case.scene, seed + case.seed_step, **(case.options | options))


def setup_of(scene: Scene, place: str = "outdoor") -> Setup:
    sensor = scene.sensor
    return Setup(sensor.preset, place, sensor.min_range, sensor.max_range, sensor.rate)


def scans_of(scene: Scene, limit: int | None = None) -> list[SimScan]:
    """Whole scenes are cached: all together take 4 GB for each seed."""
    if limit:
        return list(islice(scene.scans(), limit))
    ends = [scene.scan(index).points for index in (0, len(scene) - 1)]
    key = fingerprint(scene.shapes, len(scene), *ends)
    return cached(f"scans/{scene.name}-{key}", lambda: list(scene.scans()))


def simulated(name: str, seed: int, limit: int | None = None) -> Sequence:
    scene = scene_of(name, seed)
    scans = scans_of(scene, limit)
    start_s = np.array([time_of(scan.stamp_ns) for scan in scans])
    end_s = np.array([scan.end_s for scan in scans])
    references = [scene.pose_at(times) for times in (start_s, (start_s + end_s) / 2, end_s)]
    return Sequence(name, setup_of(scene, SIMULATED[name].place), list(scans), references)


def recorded(name: str, limit: int | None = None) -> Sequence:
    setup = RECORDED[name]
    ranges = Config(min_range=setup.min_range, max_range=setup.max_range)
    # The gaps between the scans do not show it, where some were left out.
    sweep = {"sweep_duration": 1 / setup.rate} if setup.preset == "kitti_raw" else {}
    settings = load_settings(setup.preset, None, sweep)
    reader = ScanReader(settings.input, ranges, warn=lambda _: None, info=lambda _: None)
    with open_recording(folder_of(name) / "bag") as recording:
        clouds = (message for message in recording.messages() if isinstance(message, Cloud))
        scans: list[AnyScan] = [reader.read(cloud) for cloud in islice(clouds, limit)]
    truth = reference_of(name)
    return Sequence(name, setup, scans, [truth.at(sweep_times_s(scans))] if truth else [])


def reference_of(name: str) -> TimedPoses | None:
    file = folder_of(name) / "truth.tum"
    if not file.exists():
        return None
    truth = read_trajectory(file)
    if truth.times_s is None:
        raise InputError(f"{file} has no times: give it in the TUM format")
    return TimedPoses(truth.times_s, truth.poses)


def subset(scan: AnyScan, chosen: NDArray[np.bool_] | slice) -> Scan:
    offsets = None if scan.offsets is None else np.asarray(scan.offsets[chosen], np.float64)
    return Scan(np.ascontiguousarray(scan.points[chosen]), scan.stamp_ns, offsets)


def thinned(scan: AnyScan, most_points: int) -> Scan:
    """At random, as a stride would keep to some beams. It is the same choice each time."""
    luck = np.random.default_rng(scan.stamp_ns).random(len(scan.points), np.float32)
    return subset(scan, luck < most_points / len(luck))


def with_noise(sequence: Sequence, sigma_m: float, seed: int = 0) -> Sequence:
    rng, scans = np.random.default_rng(seed), [subset(s, slice(None)) for s in sequence.scans]
    noises = (sigma_m * rng.standard_normal(scan.points.shape, np.float32) for scan in scans)
    noisy = [s._replace(points=s.points + n) for s, n in zip(scans, noises, strict=True)]
    return replace(sequence, scans=list(noisy))


def data_folder() -> Path:
    return Path(os.environ.get("MAD_ICP_DATA", CHECKOUT.parent / "shared" / "data"))


def folder_of(name: str) -> Path:
    """The folder with a recording's `bag` and, if it has one, its `truth.tum`."""
    data, unpacked = data_folder(), FOLDER / "bags"
    for folder in (data / name, unpacked / name):
        if (folder / "bag").exists():
            return folder
    if not (data / "unpack.py").exists():
        raise InputError(f"there is no {data / name / 'bag'}: set MAD_ICP_DATA to the recordings")
    command = [sys.executable, str(data / "unpack.py"), str(unpacked), name]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return unpacked / name

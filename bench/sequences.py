"""The simulated and the recorded sequences, in one form."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.parameters.estimator import Config
from mad_icp_ros.parameters.input import InputConfig
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sensors.scan_reader import Scan, ScanReader
from mad_icp_ros.sim.scene import Scene, SimScan, time_of
from mad_icp_ros.sim.scenes import make_scene

from .cache import CHECKOUT, FOLDER, cached, fingerprint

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
    """A recording whose reference, if it has one, has a pose for each scan."""
    folder, setup = _folder_of(name), RECORDED[name]
    ranges = Config(min_range=setup.min_range, max_range=setup.max_range)
    reader = ScanReader(InputConfig(), ranges, warn=lambda _: None, info=lambda _: None)
    with open_recording(folder / "bag") as recording:
        clouds = (message for message in recording.messages() if isinstance(message, Cloud))
        scans: list[AnyScan] = [reader.read(cloud) for cloud in islice(clouds, limit)]
    truth = folder / "truth.tum"
    references = [read_trajectory(truth).poses[:limit]] if truth.exists() else []
    return Sequence(name, setup, scans, references)


def data_folder() -> Path:
    return Path(os.environ.get("MAD_ICP_DATA", CHECKOUT.parent / "shared" / "data"))


def _folder_of(name: str) -> Path:
    """The folder with a recording's `bag` and, if it has one, its `truth.tum`."""
    data, unpacked = data_folder(), FOLDER / "bags"
    for folder in (data / name, unpacked / name):
        if (folder / "bag").exists():
            return folder
    if not (data / "unpack.py").exists():
        raise InputError(f"there is no {data / name / 'bag'}: set MAD_ICP_DATA to the recordings")
    subprocess.run(
        [sys.executable, data / "unpack.py", unpacked, name], check=True, stdout=sys.stderr
    )
    return unpacked / name

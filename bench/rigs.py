"""What several LiDARs gain and cost. All of it is simulated."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mad_icp_ros import Status
from mad_icp_ros.common.rigid import Array, pose_from_numbers, small_step
from mad_icp_ros.common.transform_history import TransformHistory
from mad_icp_ros.estimation.pipeline import Pipeline, Result
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.results.metrics import drift_percent
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sim.rigs import Lidars, bare_hall, clouds_of, mount_error, on_corners
from mad_icp_ros.sim.scene import BASE_FRAME, Scene, time_of
from mad_icp_ros.sim.scenes import build_scene
from mad_icp_ros.sim.sensors import VLP16, flawed

from .sequences import scene_of
from .speed import THREADS
from .tables import Row, print_table
from .trial import Trial

_SECONDS = 20.0
_LATE_NS = 30 * 10**6


def lidars(trial: Trial) -> None:
    """Two narrow views on opposite corners, beside each alone and one all-round sensor."""
    drift, flagged, microseconds, mounts = {}, {}, {}, {}
    seconds = trial.scans / 10 if trial.scans else _SECONDS
    for name in trial.names(("bare_hall", "warehouse", "city", "corridor_brisk")):
        print(f"{name} ...", file=sys.stderr)
        is_hall = name == "bare_hall"
        scene = (
            build_scene(bare_hall, trial.seed, seconds) if is_hall else scene_of(name, trial.seed)
        )
        rig = {**on_corners(scene), "roof": replace(scene, sensor=flawed(VLP16))}
        clouds = [cloud for _, cloud in clouds_of(rig, seconds)]
        choices = {"Both": ("front", "rear"), "Front": ("front",), "Rear": ("rear",)}
        runs = {
            label: _track(trial, rig, frames, [c for c in clouds if c.topic in frames])
            for label, frames in {**choices, "All-round": ("roof",)}.items()
        }
        drift[name] = {label: _drift(scene, results) for label, (results, _) in runs.items()}
        mounts[name] = _calibrated(trial, rig, [c for c in clouds if c.topic != "roof"])
        flagged[name] = {
            label: 100
            * np.mean([each.estimate.status is not Status.TRACKING for each in results[1:]])
            for label, (results, _) in runs.items()
        }
        microseconds[name] = {
            label: 1e6 * sum(result.seconds for result in results) / points
            for label, (results, points) in runs.items()
        }
    print_table("Drift with several LiDARs, %", drift)
    print_table("A mount that is 10 degrees and 20 cm off, and a clock 30 ms", mounts)
    print_table("Scans that are flagged, %", flagged)
    print_table("Time for a point, µs", microseconds)


def _track(
    trial: Trial, rig: Lidars, frames: Sequence[str], clouds: list[Cloud]
) -> tuple[list[Result], int]:
    """The results, and the number of points."""
    pipeline = _pipeline(trial, {frame: rig[frame].base_from_sensor for frame in frames})
    return list(pipeline.run(clouds)), sum(cloud.width for cloud in clouds)


def _calibrated(trial: Trial, rig: Lidars, clouds: list[Cloud]) -> Row:
    """What is left of the rear LiDAR's errors at the end."""
    front, rear = rig["front"].base_from_sensor, rig["rear"].base_from_sensor
    pipeline = _pipeline(trial, {"front": front, "rear": rear @ mount_error(trial.seed)})
    late = (replace(c, stamp_ns=c.stamp_ns + _LATE_NS * (c.topic == "rear")) for c in clouds)
    drift = _drift(rig["front"], list(pipeline.run(late)))
    found = pipeline.lidar_counts()[1]["mount"]
    mount = pose_from_numbers(found["transform"])
    assert mount is not None
    error = small_step(rear, mount)
    return {
        "Degrees": float(np.degrees(np.linalg.norm(error[3:]))),
        "cm": float(100 * np.linalg.norm(error[:3])),
        "ms": abs(1e3 * found["time_offset"] + 1e-6 * _LATE_NS),
        "Parts not shown": len(found["not_shown"]),
        "Drift, %": drift,
    }


def _pipeline(trial: Trial, mounts: Mapping[str, Array]) -> Pipeline:
    transforms = TransformHistory()
    for frame, mount in mounts.items():
        transforms.link(BASE_FRAME, frame, mount)
    settings = load_settings(overrides={"threads": THREADS, **trial.overrides})
    return Pipeline(settings, transforms, _warn, lambda _: None, list(mounts))


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _drift(scene: Scene, results: Iterable[Result]) -> float:
    estimates = [result.estimate for result in results]
    truth = scene.base.pose_at([time_of(estimate.stamp_ns) for estimate in estimates])
    return drift_percent(np.array([estimate.pose for estimate in estimates]), truth)

"""What several LiDARs gain and cost. All of it is simulated."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mad_icp_ros import Status
from mad_icp_ros.common.transform_history import TransformHistory
from mad_icp_ros.estimation.pipeline import Pipeline, Result
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.results.metrics import drift_percent
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sim.rigs import Lidars, bare_hall, clouds_of, on_corners
from mad_icp_ros.sim.scene import BASE_FRAME, Scene, time_of
from mad_icp_ros.sim.scenes import build_scene
from mad_icp_ros.sim.sensors import VLP16, flawed

from .sequences import scene_of
from .speed import THREADS
from .tables import print_table
from .trial import Trial

_SECONDS = 20.0


def lidars(trial: Trial) -> None:
    """Two narrow views on opposite corners, beside each alone and one all-round sensor."""
    drift, flagged, microseconds = {}, {}, {}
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
    print_table("Scans that are flagged, %", flagged)
    print_table("Time for a point, µs", microseconds)


def _track(
    trial: Trial, rig: Lidars, frames: Sequence[str], clouds: list[Cloud]
) -> tuple[list[Result], int]:
    """The results, and the number of points."""
    transforms = TransformHistory()
    for frame in frames:
        transforms.link(BASE_FRAME, frame, rig[frame].base_from_sensor)
    settings = load_settings(overrides={"threads": THREADS, **trial.overrides})
    pipeline = Pipeline(settings, transforms, _warn, lambda _: None, frames)
    return list(pipeline.run(clouds)), sum(cloud.width for cloud in clouds)


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _drift(scene: Scene, results: Iterable[Result]) -> float:
    estimates = [result.estimate for result in results]
    truth = scene.base.pose_at([time_of(estimate.stamp_ns) for estimate in estimates])
    return drift_percent(np.array([estimate.pose for estimate in estimates]), truth)

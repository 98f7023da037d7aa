"""`mad-icp map`: `mad-icp run` with a mapper after the odometry."""

import argparse
import contextlib
import dataclasses
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.console import complain
from ..common.errors import InputError
from ..common.files import FULL_DISK, remove
from ..common.rigid import Array, invert
from ..estimation.estimate import Status
from ..estimation.pipeline import Pipeline, Result
from ..mapping.feed import feed_of
from ..mapping.map_folder import SAVE_PERIOD_S, derived_files, require_keyframes, require_own_store
from ..mapping.map_parameters import DERIVING_PARAMETERS
from ..mapping.mapper import Mapper, add_views
from ..mapping.occupancy import GridBuilder
from ..mapping.saved_map import KEYFRAMES, holds_a_map
from ..mapping.site_map import contents_of
from ..parameters.settings import Settings
from ..recordings.recording import Recording
from ..results.checkpoint import Checkpoint, keyframes_taken_last
from ..results.history import Step
from ..results.likeness import VIEW
from ..results.map_files import base_poses, trajectory_files, write_what_fits
from ..results.report import report_page
from ..results.report_figures import Overview
from ..results.report_map import map_pictures
from ..results.result_folder import BAG, KITTI, SCANS, TUM
from . import run as run_command
from .derive import derive_again
from .progress import progress_bar
from .run_extension import RunExtension

add_arguments = run_command.add_arguments


def run(args: argparse.Namespace) -> int:
    require_own_store(args.out)
    if holds_a_map(args.input):
        return derive_again(args)
    # The run's own cloud would have the odometry's drift.
    mapping = _Mapping(args)
    status = run_command.run(argparse.Namespace(**vars(args) | {"map": None}), mapping)
    entries = mapping.summary_entries()
    print(f"{entries['keyframes']} keyframes, {entries['closures']} loop closures")
    return status


class _Mapping(RunExtension):
    parameters = DERIVING_PARAMETERS | {"map_frame"}

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._mapper = args, Mapper()
        self._has_pose: list[bool] = []  # for each scan
        self._saved_s = time.monotonic()

    def start(
        self,
        recording: Recording,
        pipeline: Pipeline,
        settings: Settings,
        warn: Callable[[str], None],
    ) -> None:
        self._camera_from_lidar = recording.camera_from_lidar
        self._pipeline, self._settings, self._warn = pipeline, settings, warn
        self._checkpoint = Checkpoint(self._args.out, settings, partial(complain, "info"))

    def add(self, result: Result) -> None:
        feed = feed_of(result)
        add_views(self._mapper, feed, self._pipeline.last_scan.views)
        self._has_pose.append(result.estimate.status is not Status.SKIPPED)
        self._base_from_sensor = feed.base_from_sensor
        if time.monotonic() - self._saved_s > SAVE_PERIOD_S:
            self._save_checkpoint()
            self._saved_s = time.monotonic()

    def finish(self, folder: Path) -> None:
        self._contents = contents_of(self._mapper.finish())
        require_keyframes(self._contents)
        for name in (TUM, KITTI):  # the odometry's poses must not pass for the corrected ones
            remove(folder / name)
        trajectories = trajectory_files(self._contents, self._settings, self._kitti_poses())
        spare = [folder / name for name in (VIEW, BAG, SCANS) if (folder / name).exists()]
        try:
            self._checkpoint.save_at_the_cost_of(self._contents, spare, progress_bar)
        except InputError as error:
            with contextlib.suppress(InputError):
                write_what_fits(trajectories, folder)
            raise InputError(f"the map is not saved: {error}") from error
        with keyframes_taken_last(self._checkpoint.folder, folder):
            self._grid = GridBuilder(self._settings.mapping).grid(
                self._contents.keyframes, progress_bar
            )
            if self._grid.warning:
                self._warn(self._grid.warning)
            if gone := [path.name for path in spare if not path.exists()]:
                self._warn(f"the keyframes took the room of {', '.join(gone)}")
            ply = self._args.map == "ply"
            derived = derived_files(self._contents, self._grid, self._settings, ply, progress_bar)
            write_what_fits(trajectories | derived, folder)
        if gone:
            raise InputError(f"cannot write {self._args.out / gone[0]}: {FULL_DISK}")

    def summary_entries(self) -> dict[str, Any]:
        config = dataclasses.asdict(self._settings.mapping)
        del config["map_folder"]
        return config | {
            "grid_resolution": self._grid.resolution_m,
            "keyframes": len(self._contents.keyframes),
            "closures": len(self._contents.closures),
        }

    def report(self, summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
        pictures = map_pictures(self._contents, self._grid, steps)
        return report_page(summary, overview, steps, pictures)

    def end(self, files: list[str]) -> None:
        if KEYFRAMES in files:
            self._checkpoint.remove()

    def _kitti_poses(self) -> Array | None:
        if not self._args.kitti:
            return None
        if self._camera_from_lidar is None:
            poses = base_poses(self._contents, self._settings)
        else:
            poses = self._contents.poses @ self._base_from_sensor @ invert(self._camera_from_lidar)
        # A skipped scan repeats the last pose.
        return np.asarray(poses[np.maximum(np.cumsum(self._has_pose) - 1, 0)])

    def _save_checkpoint(self) -> None:
        contents = contents_of(self._mapper.map())
        if not contents.keyframes:
            return
        try:
            self._checkpoint.save(contents)
        except InputError as error:
            self._warn(f"no checkpoint: {error}")

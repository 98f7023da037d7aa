"""`mad-icp map`: `mad-icp run` with a mapper after the odometry."""

import argparse
import dataclasses
import shutil
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.files import write_text
from ..common.rigid import invert
from ..estimation.estimate import Status
from ..estimation.pipeline import Pipeline, Result
from ..mapping.feed import feed_of
from ..mapping.geometry import flattened
from ..mapping.map_folder import SAVE_PERIOD_S, require_keyframes, require_own_store
from ..mapping.mapper import Mapper, add_views
from ..mapping.occupancy import Grid, GridBuilder
from ..mapping.saved_map import CHECKPOINT, holds_a_map, read_saved_map, write_saved_map
from ..mapping.site_map import contents_of
from ..parameters.settings import Settings, load_settings
from ..recordings.recording import open_recording
from ..results.history import Step
from ..results.map_files import write_map_files
from ..results.report import report_page
from ..results.report_figures import Overview
from ..results.report_map import map_pictures
from ..results.trajectory import kitti_line
from . import run as run_command
from .run_extension import RunExtension

add_arguments = run_command.add_arguments
_KITTI = "trajectory.kitti"


def run(args: argparse.Namespace) -> int:
    require_own_store(args.out)
    if holds_a_map(args.input):
        return _derive_again(args)
    # The run's own cloud would have the odometry's drift.
    mapping = _Mapping(args)
    status = run_command.run(argparse.Namespace(**vars(args) | {"map": None}), mapping)
    mapping.remove_checkpoint()
    entries = mapping.summary_entries()
    print(f"{entries['keyframes']} keyframes, {entries['closures']} loop closures")
    return status


class _Mapping(RunExtension):
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._checkpoint = args, args.out / CHECKPOINT
        self._mapper = Mapper()
        self._has_pose: list[bool] = []  # for each scan
        self._saved_s, self._has_checkpoint = time.monotonic(), False

    def start(self, pipeline: Pipeline, settings: Settings, warn: Callable[[str], None]) -> None:
        self._pipeline, self._settings, self._warn = pipeline, settings, warn

    def add(self, result: Result) -> None:
        feed = feed_of(result)
        add_views(self._mapper, feed, self._pipeline.last_scan.views)
        self._has_pose.append(result.estimate.status is not Status.SKIPPED)
        self._base_from_sensor = feed.base_from_sensor
        if time.monotonic() - self._saved_s > SAVE_PERIOD_S:
            self._save_checkpoint()
            self._saved_s = time.monotonic()

    def finish(self, folder: Path) -> list[str]:
        self._contents = contents = contents_of(self._mapper.finish())
        require_keyframes(contents)
        self._grid = GridBuilder(self._settings.mapping).grid(contents.keyframes, progress_bar)
        if self._grid.resolution_m > self._settings.mapping.grid_resolution:
            self._warn(_coarser(self._grid))
        if (folder / _KITTI).exists():
            self._correct_kitti_file(folder / _KITTI)
        ply = self._args.map == "ply"
        return write_map_files(
            contents, self._grid, folder, self._settings, ply=ply, progress=progress_bar
        )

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

    def remove_checkpoint(self) -> None:
        if self._has_checkpoint:
            shutil.rmtree(self._checkpoint, ignore_errors=True)

    def _correct_kitti_file(self, path: Path) -> None:
        with open_recording(self._args.input, self._args.topic) as recording:
            camera_from_lidar = recording.camera_from_lidar
        # A skipped scan repeats the last pose.
        poses = self._contents.poses[np.maximum(np.cumsum(self._has_pose) - 1, 0)]
        if camera_from_lidar is not None:
            poses = poses @ self._base_from_sensor @ invert(camera_from_lidar)
        elif self._settings.frames.planar:
            poses = np.array([flattened(pose) for pose in poses])
        write_text(path, "".join(map(kitti_line, invert(poses[0]) @ poses)))

    def _save_checkpoint(self) -> None:
        contents = contents_of(self._mapper.map())
        if not contents.keyframes:
            return
        try:
            write_saved_map(contents, self._checkpoint)
            self._has_checkpoint = True
        except InputError as error:
            self._warn(f"no checkpoint: {error}")


def _derive_again(args: argparse.Namespace) -> int:
    """From a saved map: after a crash, or for another grid."""
    settings = load_settings(args.lidar, args.params, run_command.given_values(args))
    contents = read_saved_map(args.input, progress_bar)
    grid = GridBuilder(settings.mapping).grid(contents.keyframes, progress_bar)
    if grid.resolution_m > settings.mapping.grid_resolution:
        complain("warning", _coarser(grid))
    files = write_map_files(
        contents, grid, args.out, settings, ply=args.map == "ply", progress=progress_bar
    )
    print(one_line(f"in {args.out}: {', '.join(files)}"))
    return 0


def _coarser(grid: Grid) -> str:
    return f"the map is so large that the grid's cells are {grid.resolution_m:g} m"


def progress_bar(items: Sequence[Any], name: str) -> Iterable[Any]:
    return tqdm(items, name, disable=None, leave=False, delay=0.5)

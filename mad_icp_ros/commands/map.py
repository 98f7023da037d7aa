"""`mad-icp map`: `mad-icp run` with a mapper after the odometry."""

import argparse
import contextlib
import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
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
from ..mapping import mapper as mapping
from ..mapping.cloud.refinement import refined
from ..mapping.cloud.survey import Survey
from ..mapping.contents import Contents
from ..mapping.edition import Edition
from ..mapping.feed import feed_of
from ..mapping.legacy import Legacy
from ..mapping.map_folder import (
    SAVE_PERIOD_S,
    derived_files,
    require_keyframes,
    require_own_store,
    saved_rows,
)
from ..mapping.map_parameters import DERIVING_PARAMETERS, read_parameters
from ..mapping.mapper import Mapper
from ..mapping.matching.window import Window
from ..mapping.site_map import Map, contents_of
from ..mapping.store.saved_map import KEYFRAMES, holds_a_map, read_saved_map
from ..mapping.visit import Visit
from ..mapping.visits.edits import Edits, edited, spans_without_scans, without_scans
from ..mapping.visits.merge import finished
from ..parameters.settings import Settings
from ..recordings.recording import Recording
from ..results.checkpoint import Checkpoint, keyframes_taken_last
from ..results.history import Step
from ..results.likeness import VIEW
from ..results.map_files import base_poses, trajectory_files, write_what_fits
from ..results.map_findings import map_findings, map_in_words, map_warnings
from ..results.report import report_page
from ..results.report_cloud import CloudPictures
from ..results.report_figures import Overview
from ..results.report_map import map_pictures
from ..results.result_folder import BAG, KITTI, SCANS, TUM
from ..sensors.gnss import Fix
from . import overrules
from . import run as run_command
from .derive import derive_again
from .merge import saved_map_at
from .progress import progress_bar
from .run_extension import RunExtension


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_arguments(parser, has_map=True)
    group = parser.add_argument_group("the cloud")
    group.add_argument(
        "--refine",
        action=argparse.BooleanOptionalAction,
        help="adjust each scan to the planes that it shares; the default for a recording",
    )
    group.add_argument(
        "--crop",
        nargs=4,
        type=float,
        metavar=("XMIN", "YMIN", "XMAX", "YMAX"),
        help="also write this part of the cloud, as crop.pcd or in the format of --map",
    )
    group = parser.add_argument_group("a further visit to a map")
    group.add_argument(
        "--extend", type=Path, metavar="MAP", help="add INPUT to this map; DIR may be the same"
    )
    run_command.add_initial_pose(group, "the base starts in that map")
    group.add_argument("--free-earlier", action="store_true", help="let its visits bend too")
    overrules.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    require_own_store(args.out)
    run_command.require_cloud_format(args.map)
    if args.crop and not (args.crop[0] < args.crop[2] and args.crop[1] < args.crop[3]):
        raise InputError("--crop is no rectangle: give the least x and y, and then the largest")
    if holds_a_map(args.input):
        return derive_again(args)
    if args.drop_closure:
        raise InputError("--drop-closure needs the closure's map: give that as INPUT")
    if not args.extend and (args.initial_pose or args.free_earlier):
        raise InputError("--initial-pose and --free-earlier need an earlier map: give --extend")
    # The run's own cloud would have the odometry's drift.
    extension = _Mapping(args)
    status = run_command.run(argparse.Namespace(**vars(args) | {"map": None}), extension)
    print(map_in_words(extension.contents))
    return status


class _Mapping(RunExtension):
    def __init__(self, args: argparse.Namespace) -> None:
        self.parameters = DERIVING_PARAMETERS | {"map_frame", "gnss_topic"}
        self._args, self._edits, self.contents = args, overrules.edits_of(args), Contents()
        self._legacies: list[Legacy] = []
        self.parameters |= set() if args.extend else {"level_map"}
        if args.extend:
            folder = saved_map_at(args.extend)
            self.contents = read_saved_map(folder, progress_bar)
            self._legacies = [Legacy(folder, self.contents, partial(complain, "warning"))]
            self.suggested = read_parameters(folder, partial(complain, "warning"))
            self.parameters |= set() if args.initial_pose else {"initial_pose"}
        self._earlier_ids = {visit.id for visit in self.contents.all_visits}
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
        self._mapper = Mapper(Map(self.contents), settings.mapping.level_map)
        self._survey = Survey(settings.node.map_resolution)
        self._checkpoint = Checkpoint(self._args.out, settings, partial(complain, "info"))
        if numbers := self._args.initial_pose or settings.localization.initial_pose:
            mapping.suggest(self._mapper, Window.of_numbers(numbers))

    def add_fixes(self, fixes: Sequence[Fix]) -> None:
        mapping.add_fixes(self._mapper, (f for f in fixes if not self._is_left_out(f.stamp_ns)))

    def add(self, result: Result) -> None:
        feed, views = feed_of(result), []
        if result.is_mappable and not self._is_left_out(result.estimate.stamp_ns):
            views = self._pipeline.last_scan.views()
        mapping.add_views(self._mapper, feed, lambda: views)
        self._survey.add(feed, views)
        self._has_pose.append(result.estimate.status is not Status.SKIPPED)
        self._base_from_sensor = feed.base_from_sensor
        if time.monotonic() - self._saved_s > SAVE_PERIOD_S:
            self._save_checkpoint()
            self._saved_s = time.monotonic()

    def finish(self, folder: Path) -> None:
        contents, own, failure = self._finished_map()
        for name in (TUM, KITTI):  # the odometry's poses must not pass for the corrected ones
            remove(folder / name)
        kitti_poses, settings = self._kitti_poses(own), self._settings
        trajectories = trajectory_files(contents, settings, kitti_poses, g2o=self._args.g2o)
        spare = [folder / name for name in (VIEW, BAG, SCANS) if (folder / name).exists()]
        try:
            self._checkpoint.save_at_the_cost_of(contents, spare, progress_bar)
        except InputError as error:
            with contextlib.suppress(InputError):
                write_what_fits(trajectories, folder)
            raise InputError(f"the map is not saved: {error}") from error
        with keyframes_taken_last(self._checkpoint.folder, folder):
            is_joined = any(visit.id == own.id for visit in contents.visits)
            scans = partial(self._survey.rows, own, progress_bar) if is_joined else None
            edition = Edition(contents, settings, self._legacies, scans, progress_bar)
            self._grids = edition.grids
            for warning in dict.fromkeys(grid.warning for grid in self._grids if grid.warning):
                self._warn(warning)
            if gone := [path.name for path in spare if not path.exists()]:
                self._warn(f"the keyframes took the room of {', '.join(gone)}")
            derived = derived_files(edition, self._args.map, self._args.crop or ())
            write_what_fits(trajectories | derived, folder)
            self._cloud = CloudPictures(contents, saved_rows(folder), settings.node.map_resolution)
        if gone:
            raise InputError(f"cannot write {self._args.out / gone[0]}: {FULL_DISK}")
        if failure:
            raise failure

    def summary_entries(self) -> dict[str, Any]:
        config = dataclasses.asdict(self._settings.mapping)
        del config["map_folder"]
        measured_m = self._refined.thicknesses_m[np.isfinite(self._refined.thicknesses_m)]
        found = {
            "grid_resolution": self._grids[0].resolution_m,
            "storeys": len(self._grids),
            "thickness_mm": round(1e3 * float(np.median(measured_m)), 1)
            if len(measured_m)
            else None,
        }
        return config | found | map_findings(self.contents)

    def report(self, summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
        pictures = self._cloud.pictures(self._refined)
        pictures += map_pictures(self.contents, self._grids, steps)
        return report_page(summary, overview, steps, pictures)

    def end(self, files: list[str]) -> None:
        if KEYFRAMES in files:
            self._checkpoint.remove()

    def _is_left_out(self, stamp_ns: int) -> bool:
        return any(start <= stamp_ns <= end for start, end in self._edits.left_out)

    def _finished_map(self) -> tuple[Contents, Visit, InputError | None]:
        """With this run's visit. Control points that fail are no reason to lose the map."""
        contents, failure = mapping.settled(self._mapper), None
        ids = {visit.id for visit in contents.all_visits} - self._earlier_ids
        require_keyframes(contents if ids else Contents())
        samples, moves = dict.fromkeys(ids, self._survey.samples), self._args.refine is not False
        self._refined = refined(contents, samples, progress_bar, moves=moves)
        contents = finished(self._refined.contents, progress_bar, free=self._args.free_earlier)
        free = ids | (self._earlier_ids if self._args.free_earlier else set())
        try:
            if points := self._edits.control_points:
                contents = edited(contents, Edits(control_points=points), free)
        except InputError as error:
            failure = error
        own = next(visit for visit in contents.all_visits if visit.id in ids)
        warnings = spans_without_scans(own.scans["stamp_ns"], self._edits.left_out)
        self.contents = contents = without_scans(contents, own.id, self._edits.left_out)
        expects_fixes = bool(self._settings.mapping.gnss_topic)
        for warning in warnings + map_warnings(contents, expects_fixes=expects_fixes):
            self._warn(warning)
        return contents, own, failure

    def _kitti_poses(self, own: Visit) -> Array | None:
        if not self._args.kitti:
            return None
        if self._camera_from_lidar is None:
            poses = base_poses(own.poses, self._settings)
        else:
            poses = own.poses @ self._base_from_sensor @ invert(self._camera_from_lidar)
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

"""`mad-icp localize`: `mad-icp run` with a localiser after the odometry."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..common.console import complain
from ..common.errors import InputError
from ..estimation.pipeline import Pipeline, Result
from ..localization.cloud_map import CloudMap
from ..localization.keyframe_map import KeyframeMap
from ..localization.localizer import NO_DATUM, Localizer, note_fixes, start_at, stored_map_of
from ..mapping.feed import feed_of
from ..mapping.grid.files import write_grid
from ..mapping.map_parameters import GRID_PARAMETERS
from ..mapping.store.saved_map import holds_a_map
from ..parameters.localization import LocalizationConfig
from ..parameters.settings import Settings
from ..recordings.recording import Recording
from ..results.history import Step
from ..results.placed_scans import PlacedScans
from ..results.report import report_page
from ..results.report_figures import Overview
from ..results.result_folder import GEODETIC, TUM
from ..sensors.gnss import Fix
from . import run as run_command
from .progress import progress_bar
from .run_extension import RunExtension

_FITS = "localization.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "saved_map",
        type=Path,
        metavar="MAP",
        help="the mapper's folder, a PCD, PLY, LAS or LAZ file, or a folder of such tiles",
    )
    run_command.add_arguments(parser, has_map=True, has_kitti=False)
    run_command.add_initial_pose(parser, "the base starts in the map")


def run(args: argparse.Namespace) -> int:
    if args.kitti:
        raise InputError("--kitti has no way to leave out a scan that was not placed: drop it")
    if holds_a_map(args.out):
        raise InputError(f"{args.out} holds a map, whose files would be replaced: change --out")
    localizing = _Localizing(args)
    if args.map and (args.out / f"map.{args.map}").resolve() == args.saved_map.resolve():
        complain("warning", f"--map {args.map} puts this run's cloud in the place of the map")
    status = run_command.run(args, localizing)
    counts = localizing.summary_entries()["localization"]
    print("in the map: " + ", ".join(f"{n} {name}" for name, n in counts.items() if n))
    return status


class _Localizing(RunExtension):
    def __init__(self, args: argparse.Namespace) -> None:
        self._given = LocalizationConfig(initial_pose=args.initial_pose).initial_pose
        self._path, self._localizer = args.saved_map, Localizer(args.saved_map)
        self._map = stored_map_of(self._localizer)
        self.parameters = {"map_frame", "gnss_topic", "binding_initial_pose"}
        self.parameters |= set() if self._given else {"initial_pose"}
        if not (isinstance(self._map, KeyframeMap) and self._map.has_saved_grid()):
            self.parameters |= GRID_PARAMETERS

    def start(
        self,
        recording: Recording,
        pipeline: Pipeline,
        settings: Settings,
        warn: Callable[[str], None],
    ) -> None:
        self._pipeline, self._settings, self._warn = pipeline, settings, warn
        self._grids = self._map.grids(settings.mapping, progress_bar)  # now, as one may be damaged
        for warning in dict.fromkeys(grid.warning for grid in self._grids if grid.warning):
            warn(warning)
        if settings.mapping.gnss_topic and not self._map.datum:
            warn(NO_DATUM)
        self._scans = PlacedScans(is_planar=settings.frames.planar)
        if numbers := self._given or settings.localization.initial_pose:
            start_at(self._localizer, numbers, binding=settings.localization.binding_initial_pose)

    def add_fixes(self, fixes: Sequence[Fix]) -> None:
        note_fixes(self._localizer, fixes)

    def add(self, result: Result) -> None:
        feed = feed_of(result)
        points = self._pipeline.last_scan.points
        self._scans.add(self._localizer.add(feed.estimate, points, feed.base_from_sensor))

    def finish(self, folder: Path) -> None:
        (folder / TUM).write_bytes(b"")  # the odometry's must not outlast a failure
        self._scans.write(folder / TUM, folder / _FITS)
        if self._map.datum:
            self._scans.write_geodetic(folder / GEODETIC)
        if warning := self._scans.warning():
            self._warn(warning)
        if isinstance(self._map, CloudMap):
            for grid in self._grids:
                write_grid(grid, folder)

    def summary_entries(self) -> dict[str, Any]:
        return {
            "map": str(self._path),
            "map_frame": self._settings.mapping.map_frame,
            "poses": self._scans.poses,
            "localization": self._scans.counts(),
        }

    def report(self, summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
        return report_page(summary, overview, steps, self._scans.pictures(self._grids))

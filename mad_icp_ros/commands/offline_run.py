"""One pass over a recording, from its messages to the files in the output folder."""

import dataclasses
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from ..common.console import complain
from ..common.errors import InputError
from ..common.files import draft_folder, replaceable, write_text, writing
from ..estimation.estimate import Status, is_first
from ..estimation.pipeline import Pipeline
from ..parameters.settings import Settings
from ..recordings.extrinsics import RecordedExtrinsics
from ..recordings.read_ahead import read_ahead
from ..recordings.recording import Recording
from ..results.history import History
from ..results.likeness import BLANK_SEAL, REPORT, SUMMARY, VIEW, sealed
from ..results.open_outputs import OpenOutputs
from ..results.outputs import (
    Sink,
    check_bag_is_ours,
    kitti_file,
    map_file,
    odometry_bag,
    scans_file,
    tum_file,
)
from ..results.report_figures import Overview
from ..results.result_folder import BAG, KITTI, SCANS, TUM, place_result
from ..results.view import view
from ..results.warning_log import Warnings
from ..sensors.cloud import Cloud
from ..sensors.gnss import FixSample, GnssStream
from .run_extension import RunExtension
from .stop_signal import StopSignal

_T = TypeVar("_T")
_FORMAT_VERSION = 1
_SUMMARY_ROOM_BYTES = 2**14


@dataclasses.dataclass(frozen=True)
class Request:
    input: Path
    out: Path
    preset: str | None
    kitti: bool
    bag: bool
    map_format: str | None
    view: bool


class OfflineRun:
    """Once there is a pose, a failure is kept in `failure` and what was done is still written."""

    def __init__(
        self,
        request: Request,
        recording: Recording,
        settings: Settings,
        stop: StopSignal,
        extension: RunExtension | None = None,
    ) -> None:
        self._request, self._recording, self._settings = request, recording, settings
        self._stop, self._extension = stop, extension or RunExtension()
        self._warnings = Warnings(lambda message: _tell("warning", message))
        self._history = History()
        self._extrinsics = RecordedExtrinsics(recording, settings.frames)
        self._pipeline = Pipeline(
            settings,
            self._extrinsics.transforms,
            self._warnings.add,
            lambda message: _tell("info", message),
            [recording.topic, *recording.extra_topics],
        )
        self._overview = Overview(self._pipeline)
        has_gnss = "gnss_topic" in self._extension.parameters
        self._gnss_topic = settings.mapping.gnss_topic if has_gnss else ""
        lookup = self._extrinsics.transforms.lookup
        self._gnss = GnssStream(self._gnss_topic, lookup, self._warnings.add)
        self._is_complete = True
        self._last_reason = ""
        self.failure: Exception | None = None
        self.folder = request.out  # where the files are, once they are written

    def run(self) -> dict[str, Any]:
        """Write every file, and return the summary."""
        out, extension = self._request.out, self._extension
        extension.start(self._recording, self._pipeline, self._settings, self._warnings.add)
        with writing(out), ExitStack() as cleanup:
            if out.exists() and not out.is_dir():
                raise InputError(f"{out} is a file: give --out a folder")
            if self._request.bag:
                check_bag_is_ours(out / BAG)
            draft = cleanup.enter_context(draft_folder(out))
            with suppress(OSError):  # room that a disk which fills cannot take
                (draft / SUMMARY).write_bytes(os.urandom(_SUMMARY_ROOM_BYTES))
            files = self._write_as_it_goes(draft)
            summary = self._write_the_rest(draft, files)
            is_whole = self._is_complete and not self.failure
            self.folder = place_result(draft, summary["files"], out, is_whole, _tell)
        extension.end(summary["files"])
        return summary

    def _write_as_it_goes(self, draft: Path) -> list[str]:
        with ExitStack() as cleanup:
            wanted = self._outputs(draft)
            for name in (*wanted, REPORT, SUMMARY):
                replaceable(self._request.out / name)  # now, and not after an hour's run
            outputs = OpenOutputs(wanted, cleanup, self._fail)
            sinks = (outputs.add, self._history.add, self._overview.add, self._extension.add)
            if not self._attempt(draft / TUM, lambda _: self._register(sinks)):
                self._is_complete = False
            self._gather_warnings()
            self._require_a_pose()
            return [name for name in outputs.finish() if (draft / name).exists()]

    def _write_the_rest(self, draft: Path, files: list[str]) -> dict[str, Any]:
        has_all_poses = self._is_complete
        if not self._attempt(draft, self._extension.finish):
            self._extension, self._is_complete = RunExtension(), False
        found = {path.name for path in draft.iterdir()} - {SUMMARY}
        files = [name for name in files if name in found] + sorted(found.difference(files))

        def write_report(path: Path) -> None:
            summary = self._summary([*files, REPORT, SUMMARY])
            write_text(path, self._extension.report(summary, self._overview, self._history.steps))

        if self._attempt(draft / REPORT, write_report):
            files.append(REPORT)
        summary = self._summary([*files, SUMMARY])
        (draft / SUMMARY).unlink(missing_ok=True)
        text = sealed(json.dumps(summary | {"sha256": BLANK_SEAL}, indent=2) + "\n")
        if self._attempt(draft / SUMMARY, lambda path: write_text(path, text)):
            return summary
        if self.failure and not has_all_poses:
            raise self.failure  # nothing would tell that the trajectory stops short
        return self._summary(files)

    def _outputs(self, out: Path) -> dict[str, AbstractContextManager[Sink]]:
        """By file name, the most valuable first: they are finished in this order."""
        request, warn = self._request, self._warnings.add
        outputs: dict[str, AbstractContextManager[Sink]] = {TUM: tum_file(out / TUM)}
        outputs[SCANS] = scans_file(out / SCANS)
        if request.kitti:
            outputs[KITTI] = kitti_file(out / KITTI, self._recording.camera_from_lidar)
        if request.bag:
            outputs[BAG] = odometry_bag(out / BAG, self._settings.frames.odom_frame, warn)
        if request.map_format:
            name, resolution_m = f"map.{request.map_format}", self._settings.node.map_resolution
            outputs[name] = map_file(out / name, self._pipeline, resolution_m, warn)
        if request.view:
            outputs[VIEW] = view(out / VIEW, self._pipeline, warn)
        return outputs

    def _register(self, sinks: tuple[Sink, ...]) -> None:
        recording, auxiliary = self._recording, self._settings.auxiliary
        source = self._extrinsics.source(
            auxiliary.imu_topic, auxiliary.wheel_topic, self._gnss_topic
        )
        with (
            closing(read_ahead(source, lambda message: isinstance(message, Cloud))) as messages,
            tqdm(total=recording.scan_count, unit=" scans", disable=None, leave=False) as progress,
        ):
            # Guarded twice, so that a read error still lets the clouds in the pipeline through.
            samples = self._extrinsics.follow(self._until_stopped(messages))
            for result in self._until_stopped(self._pipeline.run(self._without_fixes(samples))):
                if result.estimate.status is not Status.SKIPPED:
                    fixes = self._gnss.take(result.estimate.stamp_ns, result.base_frame)
                    self._extension.add_fixes(fixes)
                for sink in sinks:
                    sink(result)
                if result.estimate.status is not Status.TRACKING and not is_first(result.estimate):
                    status, self._last_reason = result.estimate.status, result.estimate.reason
                    scan = f"scan {self._history.scans} is {status.name.lower()}"
                    self._warnings.add(f"{scan}: {self._last_reason}")
                progress.update()

    def _without_fixes(self, samples: Iterable[Any]) -> Iterator[Any]:
        for sample in samples:
            if isinstance(sample, FixSample):
                self._gnss.add(sample)
            else:
                yield sample

    def _gather_warnings(self) -> None:
        for warning in self._recording.warnings:
            self._warnings.add(warning)
        if self._stop.number and not self._is_complete:
            self._warnings.add("interrupted: the results cover only the scans so far")

    def _until_stopped(self, items: Iterable[_T]) -> Iterator[_T]:
        """The items, up to a stop signal or a failure."""
        try:
            for item in items:
                if self._stop.number:
                    self._is_complete = False
                    return
                yield item
        except Exception as error:
            self._is_complete = False
            self._fail(error)

    def _require_a_pose(self) -> None:
        if self._history.poses:
            return
        if self._stop.number:
            raise KeyboardInterrupt
        if self.failure:
            raise self.failure
        if scans := self._history.scans:
            raise InputError(f"none of the {scans} scans is usable: {self._last_reason}")
        raise InputError(f"no scan of {self._request.input} could be read: try `mad-icp inspect`")

    def _attempt(self, path: Path, write: Callable[[Path], None]) -> bool:
        try:
            with writing(path):
                write(path)
        except Exception as error:  # raised by the command, once the rest is safe
            self._fail(error)
            return False
        return True

    def _fail(self, error: Exception) -> None:
        self.failure = self.failure or error

    def _summary(self, files: list[str]) -> dict[str, Any]:
        history, last = self._history, self._history.last
        assert last is not None
        groups = dataclasses.asdict(self._settings)
        del groups["node"], groups["mapping"], groups["localization"]
        return {
            "format_version": _FORMAT_VERSION,
            "name": self._recording.name,
            "input": str(self._request.input),
            "topic": self._recording.topic,
            "preset": self._request.preset,
            "complete": self._is_complete,
            "scans": history.scans,
            "poses": history.poses,
            "statuses": {status.name.lower(): count for status, count in history.statuses.items()},
            "path_length_m": round(history.path_length_m, 4),
            "duration_s": round(history.duration_s, 4),
            "time_per_scan_ms": history.time_per_scan_ms(),
            "odom_frame": self._settings.frames.odom_frame,
            "base_frame": last.base_frame,
            "sensor_frame": last.sensor_frame,
            "point_times": self._pipeline.time_description,
            "lidars": self._pipeline.lidar_counts(),
            "imu": self._pipeline.imu.findings() if self._pipeline.imu else None,
            "wheels": self._pipeline.wheel_findings(),
            "warnings": ([_cause(self.failure)] if self.failure else []) + self._warnings.lines(),
            "files": files,
            "parameters": {
                name: value for group in groups.values() for name, value in group.items()
            },
        } | self._extension.summary_entries()


def _cause(failure: Exception) -> str:
    return "out of memory" if isinstance(failure, MemoryError) else str(failure)


def _tell(level: str, message: str) -> None:
    with suppress(OSError), tqdm.external_write_mode(sys.stderr):
        complain(level, message)

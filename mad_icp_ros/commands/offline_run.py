"""One pass over a recording, from its messages to the files in the output folder."""

import dataclasses
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from ..common.console import complain
from ..common.errors import InputError
from ..common.files import write_text, writing
from ..estimation.estimate import Status, is_first
from ..estimation.pipeline import Pipeline
from ..parameters.settings import Settings
from ..recordings.extrinsics import RecordedExtrinsics
from ..recordings.read_ahead import read_ahead
from ..recordings.recording import Recording
from ..results.history import History
from ..results.outputs import Sink, kitti_file, map_file, odometry_bag, scans_file, tum_file
from ..results.report_figures import Overview
from ..results.view import view
from ..results.warning_log import Warnings
from ..sensors.cloud import Cloud
from .run_extension import RunExtension
from .stop_signal import StopSignal

_T = TypeVar("_T")
_FORMAT_VERSION = 1
_TUM, _KITTI, _BAG = "trajectory.tum", "trajectory.kitti", "odometry_bag"
_SCANS, _SUMMARY, _REPORT, _VIEW = "scans.csv", "summary.json", "report.html", "view.rrd"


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
        lookup = self._extrinsics.lookup
        self._pipeline = Pipeline(settings, lookup, self._warnings.add, lambda m: _tell("info", m))
        self._overview = Overview(self._pipeline)
        self._is_complete = True
        self._last_reason = ""
        self.failure: Exception | None = None

    def run(self) -> dict[str, Any]:
        """Write every file, and return the summary."""
        out = self._request.out
        self._extension.start(self._pipeline, self._settings, self._warnings.add)
        with writing(out):
            if out.exists() and not out.is_dir():
                raise InputError(f"{out} is a file: give --out a folder")
            out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as unfinished:
            outputs = self._outputs()
            # A stack each, so that one that fails at its end takes no other with it.
            stacks = {name: unfinished.enter_context(ExitStack()) for name in outputs}
            sinks = [stacks[name].enter_context(output) for name, output in outputs.items()]
            with writing(out):
                self._register([self._history.add, self._overview.add, *sinks, self._extension.add])
                self._require_a_pose()
                for stale in (_SUMMARY, _REPORT):
                    (out / stale).unlink(missing_ok=True)
            files = [
                name
                for name, stack in stacks.items()
                if self._attempt(stack.close) and (out / name).exists()
            ]
        if not self._attempt(lambda: files.extend(self._extension.finish(out))):
            self._extension = RunExtension()
        summary = self._summary([*files, _SUMMARY, _REPORT])
        page = self._extension.report(summary, self._overview, self._history.steps)
        if not self._attempt(lambda: write_text(out / _REPORT, page)):
            summary = self._summary([*files, _SUMMARY])
        write_text(out / _SUMMARY, json.dumps(summary, indent=2) + "\n")
        return summary

    def _outputs(self) -> dict[str, AbstractContextManager[Sink]]:
        """By file name, the most valuable first: they are finished in this order."""
        request, out, warn = self._request, self._request.out, self._warnings.add
        outputs: dict[str, AbstractContextManager[Sink]] = {_TUM: tum_file(out / _TUM)}
        outputs[_SCANS] = scans_file(out / _SCANS)
        if request.kitti:
            outputs[_KITTI] = kitti_file(out / _KITTI, self._recording.camera_from_lidar)
        if request.bag:
            outputs[_BAG] = odometry_bag(out / _BAG, self._settings.frames.odom_frame)
        if request.map_format:
            name, resolution_m = f"map.{request.map_format}", self._settings.node.map_resolution
            outputs[name] = map_file(out / name, self._pipeline, resolution_m, warn)
        if request.view:
            outputs[_VIEW] = view(out / _VIEW, self._pipeline, warn)
        return outputs

    def _register(self, sinks: list[Sink]) -> None:
        recording, auxiliary = self._recording, self._settings.auxiliary
        source = self._extrinsics.source(auxiliary.imu_topic, auxiliary.wheel_topic)
        with (
            closing(read_ahead(source, lambda message: isinstance(message, Cloud))) as messages,
            tqdm(total=recording.scan_count, unit=" scans", disable=None, leave=False) as progress,
        ):
            # Guarded twice, so that a read error still lets the clouds in the pipeline through.
            samples = self._extrinsics.follow(self._until_stopped(messages))
            for result in self._until_stopped(self._pipeline.run(samples)):
                for sink in sinks:
                    sink(result)
                if result.estimate.status is not Status.TRACKING and not is_first(result.estimate):
                    status, self._last_reason = result.estimate.status, result.estimate.reason
                    scan = f"scan {self._history.scans} is {status.name.lower()}"
                    self._warnings.add(f"{scan}: {self._last_reason}")
                progress.update()
        for warning in recording.warnings:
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
            self._is_complete, self.failure = False, self.failure or error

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

    def _attempt(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except InputError as error:
            self.failure = self.failure or error
            return False
        return True

    def _summary(self, files: list[str]) -> dict[str, Any]:
        history, last = self._history, self._history.last
        assert last is not None
        groups = dataclasses.asdict(self._settings)
        del groups["node"]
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
            "warnings": ([str(self.failure)] if self.failure else []) + self._warnings.lines(),
            "files": list(dict.fromkeys(files)),
            "parameters": {
                name: value for group in groups.values() for name, value in group.items()
            },
        } | self._extension.summary_entries()


def _tell(level: str, message: str) -> None:
    with tqdm.external_write_mode(sys.stderr):
        complain(level, message)

"""One pass over a recording, from its messages to the files in the output folder."""

import dataclasses
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from .._cloud import Cloud
from .._console import complain
from .._errors import InputError
from .._estimate import Status
from .._files import write_text, writing
from .._frames import StaticTransforms
from .._pipeline import Pipeline
from .._settings import Settings
from ._history import History, Warnings
from ._odometry_bag import odometry_bag
from ._outputs import Sink, kitti_file, map_file, tum_file
from ._read_ahead import read_ahead
from ._recording import Recording
from ._report import report_page
from ._report_figures import Overview
from ._stop_signal import StopSignal
from ._view import view

_T = TypeVar("_T")
_FORMAT_VERSION = 1
_TUM, _KITTI, _BAG = "trajectory.tum", "trajectory.kitti", "odometry_bag"
_SUMMARY, _REPORT, _VIEW = "summary.json", "report.html", "view.rrd"


@dataclasses.dataclass(frozen=True)
class Request:
    input: Path
    out: Path
    preset: str | None
    kitti: bool
    bag: bool
    map_format: str | None
    view: bool


class Job:
    """Once there is a pose, a failure is kept in `failure` and what was done is still written."""

    def __init__(
        self, request: Request, recording: Recording, settings: Settings, stop: StopSignal
    ) -> None:
        self._request, self._recording, self._settings = request, recording, settings
        self._stop = stop
        self._warnings = Warnings(lambda message: _tell("warning", message))
        self._history = History()
        lookup = StaticTransforms(recording.static_transforms()).lookup
        self._pipeline = Pipeline(settings, lookup, self._warnings.add, lambda m: _tell("info", m))
        self._overview = Overview(self._pipeline)
        self._is_complete = False
        self._last_reason = ""
        self.failure = ""

    def run(self) -> dict[str, Any]:
        """Write every file, and return the summary."""
        out = self._request.out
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
                self._register([self._history.add, self._overview.add, *sinks])
                self._require_a_pose()
                for stale in (_SUMMARY, _REPORT):
                    (out / stale).unlink(missing_ok=True)
            files = [name for name, stack in stacks.items() if self._finish(stack, out / name)]
        summary = self._summary([*files, _SUMMARY, _REPORT])
        write_text(out / _SUMMARY, json.dumps(summary, indent=2) + "\n")
        write_text(out / _REPORT, report_page(summary, self._overview, self._history.steps))
        return summary

    def _outputs(self) -> dict[str, AbstractContextManager[Sink]]:
        """By file name, the most valuable first: they are finished in this order."""
        request, out, warn = self._request, self._request.out, self._warnings.add
        outputs: dict[str, AbstractContextManager[Sink]] = {_TUM: tum_file(out / _TUM)}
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
        recording, aids = self._recording, self._settings.aids
        source = recording.messages(aids.imu_topic, aids.wheel_topic)
        with (
            closing(read_ahead(source, lambda message: isinstance(message, Cloud))) as messages,
            tqdm(total=recording.scan_count, unit=" scans", disable=None, leave=False) as progress,
        ):
            for result in self._pipeline.run(self._until_the_end(messages)):
                for sink in sinks:
                    sink(result)
                if result.estimate.status is not Status.TRACKING:
                    status, self._last_reason = result.estimate.status, result.estimate.reason
                    scan = f"scan {self._history.scans} is {status.name.lower()}"
                    self._warnings.add(f"{scan}: {self._last_reason}")
                progress.update()
        for warning in recording.warnings:
            self._warnings.add(warning)

    def _until_the_end(self, messages: Iterable[_T]) -> Iterator[_T]:
        """The messages, up to a stop signal or to one that cannot be read."""
        try:
            for message in messages:
                if self._stop.number:
                    self._warnings.add("interrupted: the results cover only the scans so far")
                    return
                yield message
            self._is_complete = True
        except InputError as error:
            self.failure = str(error)
        except OSError as error:
            self.failure = f"cannot read {self._request.input}: {error}; check the disk"

    def _require_a_pose(self) -> None:
        if self._history.poses:
            return
        if self._stop.number:
            raise KeyboardInterrupt
        if self._history.scans and not self.failure:
            raise InputError(
                f"none of the {self._history.scans} scans is usable: {self._last_reason}"
            )
        raise InputError(self.failure or f"{self._request.input} holds no scans: check the path")

    def _finish(self, output: ExitStack, path: Path) -> bool:
        """Whether the file is there."""
        try:
            output.close()
        except InputError as error:
            self.failure = self.failure or str(error)
            return False
        return path.exists()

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
            "warnings": [self.failure] * bool(self.failure) + self._warnings.lines(),
            "files": files,
            "parameters": {
                name: value for group in groups.values() for name, value in group.items()
            },
        }


def _tell(level: str, message: str) -> None:
    with tqdm.external_write_mode(sys.stderr):
        complain(level, message)

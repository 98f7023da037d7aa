"""A run or a saved map, in Rerun."""

import contextlib
import os
import shutil
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.extras import require
from ..common.files import final_path, whole_path
from ..estimation.estimate import Status
from ..estimation.pipeline import Pipeline, Result
from ..mapping.contents import Contents
from ..mapping.geometry import Points
from .outputs import Sink
from .plots import STATUS_COLOURS

_MAP_COLOUR = "#98a2b3"
_HEIGHT_COLOURS = ("#3b528b", "#21918c", "#5ec962", "#fde725")
_SHOWN_POINTS = 30_000
_PATH_PIECE = 100  # poses; only the newest piece is sent again


@contextlib.contextmanager
def view(fallback: Path, pipeline: Pipeline, warn: Callable[[str], None]) -> Iterator[Sink]:
    """A run, as it goes on."""
    with _viewer(fallback, warn) as (rerun, stream):
        yield _Scene(rerun, stream, pipeline).show


def view_map(
    fallback: Path, contents: Contents, parts: Iterable[Points], warn: Callable[[str], None]
) -> None:
    """A saved map: its cloud, coloured by height, the path of each visit, and the closures."""
    heights_m = [(pose[2, 3] + k.points[::200, 2]) for k, pose in contents.keyframes]
    low_m, high_m = np.percentile(np.concatenate([[0.0], *heights_m]), [2, 98])
    levels_m = np.linspace(low_m, high_m + 0.1, len(_HEIGHT_COLOURS))
    with _viewer(fallback, warn) as (rerun, stream):
        stream.log("map", rerun.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        for number, rows in enumerate(parts):
            channels = np.transpose([_rgb(colour) for colour in _HEIGHT_COLOURS])
            colours = np.column_stack([np.interp(rows[:, 2], levels_m, it) for it in channels])
            points = rerun.Points3D(rows[:, :3], colors=colours.astype(np.uint8), radii=-0.8)
            stream.log(f"map/cloud/{number}", points, static=True)
        paths = [visit.poses[:, :3, 3] for visit in contents.visits]
        stream.log(
            "map/path", rerun.LineStrips3D(paths, colors=[255, 255, 255], radii=-1.5), static=True
        )
        if ends := [[pose[:3, 3] for pose in each.poses] for each in contents.closures]:
            lines = rerun.LineStrips3D(
                np.array(ends), colors=_rgb(STATUS_COLOURS[Status.LOST]), radii=-1.5
            )
            stream.log("map/closures", lines, static=True)


@contextlib.contextmanager
def _viewer(fallback: Path, warn: Callable[[str], None]) -> Iterator[tuple[Any, Any]]:
    """Rerun and a stream to a viewer that outlives us or, with no display, to `fallback`."""
    rerun = require("rerun", "view")
    stream = rerun.RecordingStream("mad_icp", recording_id=os.urandom(16).hex())
    with contextlib.ExitStack() as stack:
        if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
            # Rerun searches only the path, which lacks an environment that was not activated.
            viewer = shutil.which("rerun", path=sysconfig.get_path("scripts"))
            try:
                rerun.spawn(recording=stream, executable_path=viewer, memory_limit="25%")
            except RuntimeError as error:
                raise InputError(f"Rerun did not start; leave out --view: {error}") from error
        else:
            shown = final_path(fallback)
            warn(f"there is no display, so the view goes to {shown}: open it with `rerun`")
            stream.save(stack.enter_context(whole_path(fallback)))
        stack.callback(stream.disconnect)
        yield rerun, stream


def _rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


class _Scene:
    def __init__(self, rerun: Any, stream: Any, pipeline: Pipeline) -> None:
        self._rerun, self._stream, self._pipeline = rerun, stream, pipeline
        self._poses = 0
        self._piece: list[Any] = []
        stream.log("odom", rerun.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    def show(self, result: Result) -> None:
        rerun, log, estimate = self._rerun, self._stream.log, result.estimate
        if estimate.status is Status.SKIPPED:
            return
        self._stream.set_time("scan", sequence=self._poses)
        pose = result.odom_from_sensor
        log("odom/sensor", rerun.Transform3D(translation=pose[:3, 3], mat3x3=pose[:3, :3]))
        colour = STATUS_COLOURS[estimate.status]
        log("odom/sensor/scan", self._cloud(self._pipeline.last_scan.points(), colour))
        if estimate.new_keyframe or self._poses == 0:
            log("odom/keyframe_map", self._cloud(self._pipeline.keyframe_map(), _MAP_COLOUR))

        if self._poses % _PATH_PIECE == 0:
            self._piece = self._piece[-1:]
        self._piece.append(estimate.pose[:3, 3])
        line = rerun.LineStrips3D([self._piece], colors=[255, 255, 255], radii=-1.5)
        log(f"odom/path/{self._poses // _PATH_PIECE}", line)
        log("matched_share", rerun.Scalars(estimate.matched_share))
        log("time_ms", rerun.Scalars(1e3 * result.seconds))
        self._poses += 1

    def _cloud(self, points: Any, colour: str) -> Any:
        stride = len(points) // _SHOWN_POINTS | 1  # odd, or it would keep only some of the beams
        return self._rerun.Points3D(points[::stride], colors=_rgb(colour), radii=-0.8)  # on screen

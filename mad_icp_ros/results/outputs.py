"""The files that a run writes as it goes. Each is in place, whole, when its block ends."""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ..common.console import one_line
from ..common.errors import InputError
from ..common.files import whole_file, writing
from ..common.rigid import Array, invert
from ..estimation.estimate import Status
from ..estimation.pipeline import Pipeline, Result
from ..mapping.accumulated_map import AccumulatedMap
from ..recordings.bag_writer import bag_writer
from .trajectory import kitti_line, seconds_text, tum_line

Sink = Callable[[Result], object]
_MAX_MAP_POINTS = 20_000_000


@contextlib.contextmanager
def tum_file(path: Path) -> Iterator[Sink]:
    """A line for each scan that has a pose. It is written in place and at once, so that a write
    that fails can be tried again, and the whole lines before it stay."""
    size = 0
    with writing(path), path.open("wb", buffering=0) as stream:

        def write(result: Result) -> None:
            nonlocal size
            if result.estimate.status is not Status.SKIPPED:
                line = rest = tum_line(result.estimate.stamp_ns, result.estimate.pose).encode()
                stream.seek(size)
                while rest:
                    rest = rest[stream.write(rest) :]
                size += len(line)

        yield write
        stream.truncate(size)
        os.fsync(stream.fileno())


@contextlib.contextmanager
def scans_file(path: Path) -> Iterator[Sink]:
    """A row for every scan, with its status and the reason for it."""
    with whole_file(path) as stream:

        def write_row(*cells: str) -> None:
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(cells)
            stream.write(line.getvalue().encode(errors="replace"))

        def write(result: Result) -> None:
            estimate = result.estimate
            numbers = (f"{value:.4f}" for value in (estimate.matched_share, *estimate.twist))
            stamp = seconds_text(estimate.stamp_ns)
            bounds = (f"{value:.4f}" for value in estimate.error_bound)
            write_row(stamp, estimate.status.name, *numbers, one_line(estimate.reason), *bounds)

        # New columns go last, as programs may count on the places of the others.
        twist = ("vx", "vy", "vz", "wx", "wy", "wz")
        bound = (f"bound_{axis}" for axis in ("x", "y", "z", "roll", "pitch", "yaw"))
        write_row("stamp", "status", "matched_share", *twist, "reason", *bound)
        yield write


@contextlib.contextmanager
def kitti_file(path: Path, camera_from_lidar: Array | None) -> Iterator[Sink]:
    """A line for every scan, as the format has no times: a skipped one repeats the last pose."""
    start_from_odom: Array | None = None
    with whole_file(path) as stream:

        def write(result: Result) -> None:
            nonlocal start_from_odom
            pose = result.estimate.pose
            if camera_from_lidar is not None:
                pose = result.odom_from_sensor @ invert(camera_from_lidar)
            if start_from_odom is None:
                start_from_odom = invert(pose)
            stream.write(kitti_line(start_from_odom @ pose).encode())

        yield write


def check_bag_is_ours(path: Path) -> None:
    """A bag replaces a whole folder, which must hold nothing else."""
    ours = {"metadata.yaml", f"{path.name}.mcap"}
    if path.exists() and not (path.is_dir() and {file.name for file in path.iterdir()} <= ours):
        raise InputError(f"{path} is not the bag of an earlier run: move it, or change --out")


@contextlib.contextmanager
def odometry_bag(path: Path, odom_frame: str, warn: Callable[[str], None]) -> Iterator[Sink]:
    """A ROS 2 bag of the odometry and TF that the node would have published."""
    with bag_writer(path) as bag:

        def write(result: Result) -> None:
            estimate, base = result.estimate, result.base_frame
            if estimate.status is Status.SKIPPED:
                return
            header = bag.header(estimate.stamp_ns, odom_frame)
            if estimate.stamp_ns >= 2**31 * 10**9:
                warn(f"stamps after January 2038 overflow in {path.name}: read `sec` as unsigned")
            covariances = estimate.pose_covariance, estimate.twist_covariance
            odometry = bag.odometry(header, base, estimate.pose, estimate.twist, covariances)
            arrival_ns = max(estimate.stamp_ns, 0)
            bag.write("/odom", arrival_ns, odometry)
            bag.write("/tf", arrival_ns, bag.tf(header, base, estimate.pose))

        yield write


@contextlib.contextmanager
def map_file(
    path: Path, pipeline: Pipeline, resolution_m: float, warn: Callable[[str], None]
) -> Iterator[Sink]:
    """The accumulated map."""
    accumulated = AccumulatedMap(resolution_m, _MAX_MAP_POINTS)

    def add(result: Result) -> None:
        if result.is_mappable:
            accumulated.add(pipeline.last_scan.points(), result.odom_from_sensor)

    yield add
    accumulated.save(path)
    if accumulated.resolution_m > resolution_m:
        warn(
            f"the map's resolution is {accumulated.resolution_m:.2f} m, not {resolution_m:g} m, "
            f"to keep it within {_MAX_MAP_POINTS:,} points"
        )

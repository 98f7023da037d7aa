"""The files that a run writes as it goes. Each is in place, whole, when its block ends."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from .._estimate import Status
from .._files import whole_file
from .._pipeline import Pipeline, Result
from .._rigid import Array, invert
from .._route_map import RouteMap
from ._trajectory import kitti_line, tum_line

Sink = Callable[[Result], object]
MAX_MAP_POINTS = 20_000_000


def is_mappable(result: Result) -> bool:
    """Whether the scan has a pose that is good enough to put it in a map."""
    return result.estimate.status in (Status.TRACKING, Status.DEGENERATE)


@contextlib.contextmanager
def tum_file(path: Path) -> Iterator[Sink]:
    """A line for each scan that has a pose."""
    with whole_file(path) as stream:

        def write(result: Result) -> None:
            if result.estimate.status is not Status.SKIPPED:
                stream.write(tum_line(result.estimate.stamp_ns, result.estimate.pose).encode())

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


@contextlib.contextmanager
def map_file(
    path: Path, pipeline: Pipeline, resolution_m: float, warn: Callable[[str], None]
) -> Iterator[Sink]:
    """The map of the whole route."""
    route = RouteMap(resolution_m, MAX_MAP_POINTS)

    def add(result: Result) -> None:
        if is_mappable(result):
            route.add(pipeline.deskewed(), result.odom_from_sensor)

    yield add
    route.save(path)
    if route.resolution_m > resolution_m:
        warn(
            f"the map's resolution is {route.resolution_m:.2f} m, not {resolution_m:g} m, "
            f"to keep it within {MAX_MAP_POINTS:,} points"
        )

"""The demo: a simulated LiDAR drives the odometry node, and the result is held against truth."""

import argparse
import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..common.console import complain
from ..common.errors import InputError
from ..common.extras import require
from ..common.rigid import Array
from ..estimation.odometry import Odometry
from ..mapping.accumulated_map import AccumulatedMap
from ..parameters.settings import load_settings
from ..results.metrics import ate_rmse_m, drift_percent, path_length_m
from .picture import draw
from .scene import Scene, SimScan, time_of
from .scenes import FULL_DURATION_S, SCENES, make_scene

# Takes a scan, and gives the sensor's estimated pose and twist at its last point.
Estimator = Callable[[SimScan], tuple[Array, Array]]

_LONGEST_S = 600.0
_MAP_POINTS_A_SCAN = 15_000


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m mad_icp_ros.sim", description=__doc__)
    parser.add_argument("scene", nargs="?", default="city", choices=SCENES)
    parser.add_argument("--seed", type=int, default=100, help="varies the scene and the path")
    parser.add_argument("--seconds", type=float, default=FULL_DURATION_S, help="how long to drive")
    parser.add_argument("--out", type=Path, default=Path("out/demo.png"), help="the PNG picture")
    parser.add_argument("--offline", action="store_true", help="run without the node and ROS")
    args = parser.parse_args(argv)
    if args.seed < 0 or not 1 <= args.seconds <= _LONGEST_S:
        parser.error(f"--seed must not be negative, and --seconds must be from 1 to {_LONGEST_S:g}")
    try:
        _demo(make_scene(args.scene, args.seed, args.seconds), args.out, args.offline)
    except InputError as error:
        complain("error", str(error))
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _demo(scene: Scene, picture: Path, offline: bool) -> None:
    progress = require("tqdm", "offline").tqdm
    if not offline and importlib.util.find_spec("rclpy") is None:
        print("There is no rclpy here, so the same scans run offline, without the node.")
        offline = True
    print(f"Scene {scene.name}: {len(scene)} scans of a simulated {scene.sensor.preset}.")

    world_from_odom = scene.scan(0).pose
    accumulated = AccumulatedMap(resolution_m=scene.sensor.max_range / 1000, max_points=3_000_000)
    poses, truths, seconds = [], [], []
    with (_in_process if offline else _over_dds)(scene) as estimate:
        for scan in progress(
            scene.scans(), total=len(scene), unit="scan", disable=None, leave=False
        ):
            began = time.perf_counter()
            pose, twist = estimate(scan)
            seconds.append(time.perf_counter() - began)
            poses.append(world_from_odom @ pose)
            truths.append(scan.pose)
            accumulated.add(_deskewed_sample(scan, twist), poses[-1])

    path, truth = np.array(poses), np.array(truths)
    drift = drift_percent(path, truth)
    timed = "in the estimator" if offline else "from publishing a cloud to receiving its odometry"
    print(f"Path:           {path_length_m(truth):.1f} m")
    print(f"Drift:          {drift:.3f} % against the simulator's truth")
    print(f"Absolute error: {100 * ate_rmse_m(path, truth):.1f} cm")
    print(f"Time per scan:  {1e3 * np.median(seconds):.1f} ms (median, {timed})")
    caption = f"Simulated {scene.name}, {path_length_m(truth):.0f} m"
    draw(picture, accumulated.points(), path, truth, caption)
    print(f"Picture:        {picture}")


def _deskewed_sample(scan: SimScan, twist: Array) -> Array:
    """Enough of a scan for the picture, moved to the time of its last point."""
    step = 1 + 2 * (len(scan.points) // _MAP_POINTS_A_SCAN // 2)  # odd, so that all beams take part
    points = scan.points[::step].astype(np.float64)
    if scan.offsets is not None:
        ages_s = scan.end_s - time_of(scan.stamp_ns) - scan.offsets[::step, None]
        points -= ages_s * (twist[:3] + np.cross(twist[3:], points))
    return points


@contextlib.contextmanager
def _in_process(scene: Scene) -> Iterator[Estimator]:
    odometry = Odometry(load_settings(scene.sensor.preset).config)

    def estimate(scan: SimScan) -> tuple[Array, Array]:
        result = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        return result.pose, result.twist

    yield estimate


@contextlib.contextmanager
def _over_dds(scene: Scene) -> Iterator[Estimator]:
    link = require("mad_icp_ros.ros.playback.demo_link", "ros")
    print("Starting the node in a process of its own; the scans reach it over DDS.", flush=True)
    with link.running_node(scene.sensor.preset) as exchange:
        yield lambda scan: exchange(scan.cloud())

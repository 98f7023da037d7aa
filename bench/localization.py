"""The localiser: finding itself, holding on another day, and its cost."""

import dataclasses
import multiprocessing
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mad_icp_ros import Config, Localization, Localizer, Mapper, Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array, invert
from mad_icp_ros.mapping.geometry import angle_of, yaw_of
from mad_icp_ros.sim.drifting import map_with_drift
from mad_icp_ros.sim.loops import make_loop
from mad_icp_ros.sim.revisits import Visit, make_site, make_visit, save_map
from mad_icp_ros.sim.scene import Scene, time_of
from mad_icp_ros.sim.sensors import MID360, VLP16, XT32

from .cache import FOLDER, cached
from .sequences import AnyScan, setup_of
from .tables import Row, print_table
from .trial import Trial

_SITES = ("offices", "racks", "doors", "park", "blocks", "like racks", "storeys")
_SENSORS = (VLP16, MID360, dataclasses.replace(XT32, columns=1000))
_WRONG_M, _WRONG_DEG = 0.5, 5.0
_PATIENCE_S, _PATIENCE_M = 5.0, 5.0


class Stored(NamedTuple):
    folder: Path
    map_from_world: Array

    def path(self, is_cloud: bool) -> Path:
        return self.folder / "map.pcd" if is_cloud else self.folder


@cache
def stored(name: str, seed: int) -> Stored:
    """The map of a site, by a 16-beam LiDAR with a faultless odometry."""
    folder = FOLDER / "maps" / f"{name}-{seed}"
    pose = cached(f"maps/{folder.name}", lambda: save_map(make_site(name, seed), folder))
    return Stored(folder, pose)


def another_day(rng: np.random.Generator, duration_s: float | None) -> Visit:
    sensor, raised_m = _SENSORS[rng.integers(len(_SENSORS))], rng.uniform(-0.3, 0.6)
    is_reversed, seed = bool(rng.integers(2)), int(rng.integers(2**31))
    return Visit(duration_s, rng.random(), is_reversed, sensor, raised_m, True, seed)


class Placed(NamedTuple):
    result: Localization
    odometry_s: float  # of CPU time
    localizer_s: float


def localized(config: Config, localizer: Localizer, scans: Iterable[AnyScan]) -> Iterator[Placed]:
    """The poses are the sensor's."""
    odometry = Odometry(config)
    for scan in scans:
        began_s = time.process_time()
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        between_s = time.process_time()
        result = localizer.add(estimate, odometry.deskewed)
        yield Placed(result, between_s - began_s, time.process_time() - between_s)


def error_of(result: Localization, scene: Scene, map_from_world: Array) -> tuple[float, float]:
    """In metres and degrees; not numbers if the scan was not placed."""
    if result.pose is None:
        return np.nan, np.nan
    error = invert(map_from_world @ scene.pose_at(time_of(result.stamp_ns))) @ result.pose
    return float(np.linalg.norm(error[:3, 3])), float(np.degrees(angle_of(error)))


def _config(trial: Trial, scene: Scene) -> Config:
    return trial.config(setup_of(scene), threads=1)


class Start(NamedTuple):
    site: str
    scene: Scene
    stored: Stored
    is_cloud: bool
    is_elsewhere: bool  # the map is of another building of the same kind


def draw_start(seed: int, run: int) -> Start:
    rng, name = np.random.default_rng([seed, run]), _SITES[run % len(_SITES)]
    map_seed, is_elsewhere = seed + int(rng.integers(2)), run % 4 == 3
    site = make_site(name, seed + 2 + run if is_elsewhere else map_seed)
    scene = make_visit(site, another_day(rng, 8.0))
    return Start(name, scene, stored(name, map_seed), run % 3 == 2, is_elsewhere)


def starts(trial: Trial) -> None:
    """Finding itself with no first pose, on another day, and in the map of another building."""
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for run in range(trial.runs or 200):
        start = draw_start(trial.seed, run)
        outcome = _start(trial, start)
        print(run, start.site, start.scene.sensor.preset, *start[3:], outcome, file=sys.stderr)
        row = rows["another building" if start.is_elsewhere else start.site]
        row.update({"starts": 1, "found": 0, "no pose": 0, "wrong": 0} | {outcome: 1})
    print_table("Starts with no pose, after 5 s and 5 m at most", rows, "Site")


def _start(trial: Trial, start: Start) -> str:
    scene, localizer = start.scene, Localizer(start.stored.path(start.is_cloud))
    for result, *_ in localized(_config(trial, scene), localizer, scene.scans()):
        if result.pose is not None:
            off_m, off_deg = error_of(result, scene, start.stored.map_from_world)
            is_right = off_m < _WRONG_M and off_deg < _WRONG_DEG and not start.is_elsewhere
            return "found" if is_right else "wrong"
        places = scene.base.pose_at(np.linspace(0, time_of(result.stamp_ns), 20))[:, :3, 3]
        path_m = np.linalg.norm(np.diff(places, axis=0), axis=1).sum()
        if time_of(result.stamp_ns) > _PATIENCE_S and path_m > _PATIENCE_M:
            break
    return "no pose"

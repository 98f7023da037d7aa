"""The localiser: finding itself, holding on another day, and its cost."""

import dataclasses
import math
import multiprocessing
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mad_icp_ros import Config, Localization, Localizer, Map, Mapper, Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array, invert
from mad_icp_ros.localization.localizer import stored_map_of
from mad_icp_ros.mapping.accumulated_map import AccumulatedMap
from mad_icp_ros.mapping.geometry import yaw_of
from mad_icp_ros.mapping.keyframe import PlacedKeyframe
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.version_1 import from_result
from mad_icp_ros.parameters.mapping import MappingConfig
from mad_icp_ros.results.metrics import aligned, path_length_m
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.revisits import Visit, carried, error_of, make_site, make_visit, save_map
from mad_icp_ros.sim.scene import Scene, time_of
from mad_icp_ros.sim.sensors import MID360, VLP16, XT32

from .cache import FOLDER, cached
from .sequences import AnyScan, data_folder, recorded, setup_of
from .tables import Row, print_table
from .trial import Trial

DISTINCT = ("offices", "racks", "park", "blocks")
ALIKE = ("like racks", "doors", "storeys")  # most of their places have a double
_SENSORS = (VLP16, MID360, dataclasses.replace(XT32, columns=1000))
_WRONG_M, _WRONG_DEG = 0.5, 5.0
_PATIENCE_S, _PATIENCE_M = 5.0, 5.0
_LARGE_M = 10_000.0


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


def _config(trial: Trial, scene: Scene) -> Config:
    return trial.config(setup_of(scene), threads=1)


def _is_right(result: Localization, scene: Scene, map_from_world: Array) -> bool:
    off_m, off_deg = error_of(result, scene, map_from_world)
    return off_m < _WRONG_M and off_deg < _WRONG_DEG


class Start(NamedTuple):
    site: str
    scene: Scene
    stored: Stored
    is_cloud: bool
    is_elsewhere: bool  # the map is of another building of the same kind


def draw_start(seed: int, run: int, may_be_elsewhere: bool = True) -> Start:
    names = (*DISTINCT, *ALIKE)
    rng, name = np.random.default_rng([seed, run]), names[run % len(names)]
    map_seed, is_elsewhere = seed + int(rng.integers(2)), may_be_elsewhere and run % 4 == 3
    site = make_site(name, seed + 2 + run if is_elsewhere else map_seed)
    scene = make_visit(site, another_day(rng, 8.0))
    return Start(name, scene, stored(name, map_seed), run % 3 == 2, is_elsewhere)


def starts(trial: Trial) -> None:
    """Finding itself with no first pose, on another day, and in the map of another building."""
    outcomes = []
    for run in range(trial.runs or 200):
        start = draw_start(trial.seed, run)
        outcome = first_fix(trial, start, Localizer(start.stored.path(start.is_cloud)))
        print(run, start.site, start.scene.sensor.preset, *start[3:], outcome, file=sys.stderr)
        outcomes.append(("another building" if start.is_elsewhere else start.site, outcome))
    _print_outcomes("Starts with no pose, after 5 s and 5 m", outcomes)


def hints(trial: Trial) -> None:
    """Starts from a pose with no height that is 2 m and 30 degrees off."""
    outcomes = []
    for run in range(trial.runs or 42):
        start = draw_start(trial.seed, run, may_be_elsewhere=False)
        localizer = Localizer(start.stored.path(start.is_cloud))
        pose, way_rad = start.stored.map_from_world @ start.scene.pose_at(0.0), float(run)
        x, y = pose[:2, 3] + 2 * np.array([np.cos(way_rad), np.sin(way_rad)])
        localizer.set_pose(x, y, yaw_of(pose) + np.radians(30) * (-1) ** run)
        outcomes.append((start.site, first_fix(trial, start, localizer)))
    _print_outcomes("Starts 2 m and 30 degrees off, after 5 s and 5 m", outcomes)


def first_fix(trial: Trial, start: Start, localizer: Localizer) -> str:
    scene = start.scene
    for result, *_ in localized(_config(trial, scene), localizer, scene.scans()):
        if result.pose is not None:
            is_right = _is_right(result, scene, start.stored.map_from_world)
            return "found" if is_right and not start.is_elsewhere else "wrong"
        places = scene.base.pose_at(np.linspace(0, time_of(result.stamp_ns), 20))[:, :3, 3]
        path_m = np.linalg.norm(np.diff(places, axis=0), axis=1).sum()
        if time_of(result.stamp_ns) > _PATIENCE_S and path_m > _PATIENCE_M:
            break
    return "no pose"


def _print_outcomes(title: str, outcomes: list[tuple[str, str]]) -> None:
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for site, outcome in outcomes:
        rows[site].update({"starts": 1, "found": 0, "no pose": 0, "wrong": 0} | {outcome: 1})
    print_table(title, rows, "Site")


def kidnaps(trial: Trial) -> None:
    """Being put elsewhere between two scans, with no sign of it."""
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for run in range(trial.runs or 20):
        rng, name = np.random.default_rng([trial.seed, run, 1]), DISTINCT[run % len(DISTINCT)]
        site, saved, visit = (
            make_site(name, trial.seed),
            stored(name, trial.seed),
            another_day(rng, 3),
        )
        later = visit._replace(duration_s=10, start=(visit.start + rng.uniform(0.2, 0.8)) % 1)
        before, after = make_visit(site, visit), make_visit(site, later)
        localizer, wrong, found = Localizer(saved.path(run % 3 == 2)), 0, 0
        for result, *_ in localized(_config(trial, before), localizer, carried(before, after)):
            stamp_ns = result.stamp_ns - round(before.duration_s * 1e9)
            if result.pose is None or time_of(stamp_ns) < 0.01:
                continue
            result = dataclasses.replace(result, stamp_ns=stamp_ns)
            if found := int(_is_right(result, after, saved.map_from_world)):
                break
            wrong += 1
        rows[name].update({"runs": 1, "found again": found, "scans with a wrong pose": wrong})
    print_table("Carried elsewhere, after 10 s", rows, "Site")


def holding(trial: Trial) -> None:
    """The error on another day, going the other way, and the CPU time beside the odometry's."""
    rows = {}
    for name, sensor in (("offices", MID360), ("racks", XT32), ("park", XT32), ("blocks", XT32)):
        saved = stored(name, trial.seed)
        visit = Visit(40.0, 0.3, True, sensor, 0.4, is_changed=True, seed=trial.seed)
        scene = make_visit(make_site(name, trial.seed), visit)
        scans = list(scene.scans())
        for kind, is_cloud in (("ours", False), ("PCD", True)):
            run = list(localized(_config(trial, scene), Localizer(saved.path(is_cloud)), scans))
            errors = [error_of(each.result, scene, saved.map_from_world) for each in run]
            off_m, off_deg = np.transpose(errors)
            rows[f"{name}, {kind}"] = {
                "placed, %": 100 * float(np.isfinite(off_m).mean()),
                "95 %, m": float(np.nanpercentile(off_m, 95)),
                "worst, m": float(np.nanmax(off_m)),
                "95 %, deg": float(np.nanpercentile(off_deg, 95)),
                "worst, deg": float(np.nanmax(off_deg)),
            } | _cost(run)
    print_table("On another day", rows, "Site and map")


def _cost(run: list[Placed]) -> dict[str, float]:
    first = next((i for i, each in enumerate(run) if each.result.pose is not None), 0)
    odometry_s, localizer_s = np.array([each[1:] for each in run]).T
    return {
        "search, CPU s": float(localizer_s[: first + 1].sum()),
        "then, of the odometry's": float(
            localizer_s[first + 1 :].sum() / odometry_s[first + 1 :].sum()
        ),
    }


def second_loop(trial: Trial) -> None:
    """The real livox_loop2 with no first pose, in our map of livox_loop1 and in a plain PCD."""
    try:
        first, second = (recorded(f"livox_loop{n}") for n in (1, 2))
        truth = read_trajectory(data_folder() / "sequences" / "livox_loop2_in_loop1.tum").poses
    except InputError as error:
        print(f"leaving out livox_loop2: {error}", file=sys.stderr)
        return
    config, rows = trial.config(first.setup, threads=1), {}
    odometry, mapper, cloud = Odometry(config), Mapper(), AccumulatedMap(0.1, 10**7)
    for scan, pose in zip(first.scans, first.references[0], strict=True):
        mapper.add(odometry.register(scan.points, scan.stamp_ns, scan.offsets), odometry.deskewed)
        cloud.add(scan.points, pose)
    site, reference = mapper.finish(), first.references[0]
    with tempfile.TemporaryDirectory() as folder:
        site.save(folder)
        cloud.save(Path(folder, "plain.pcd"))
        # Our map has a frame of its own, which the first loop ties to the reference's.
        maps = {
            "ours, by the first pose": ("", site.poses[0] @ invert(reference[0])),
            "ours, by all poses": ("", aligned(reference, site.poses)[0] @ invert(reference[0])),
            "PCD": ("plain.pcd", np.eye(4)),
        }
        for kind, (name, map_from_first) in maps.items():
            run = list(localized(config, Localizer(Path(folder, name)), second.scans))
            off_m = np.array([
                np.inf if result.pose is None else np.linalg.norm((result.pose - true)[:3, 3])
                for (result, *_), true in zip(run, map_from_first @ truth, strict=True)
            ])  # fmt: skip
            rows[kind] = {
                "placed, %": 100 * float(np.isfinite(off_m).mean()),
                "within 10 cm, %": 100 * float((off_m < 0.1).mean()),
                "median, m": float(np.median(off_m)),
                "worst, m": float(off_m[np.isfinite(off_m)].max(initial=0)),
            } | _cost(run)
    print_table("livox_loop2 in livox_loop1, of all its scans", rows, "Map")


def large_map(trial: Trial) -> None:
    """The start in a map of 10 km of street, which is made of copies of one city block."""
    block, folder = stored("blocks", trial.seed), FOLDER / "maps" / f"copies-{trial.seed}"
    length_m = cached(f"maps/{folder.name}", lambda: _save_copies(block.folder, folder))
    scene = make_visit(make_site("blocks", trial.seed), Visit(15.0, 0.4))
    pose, rows = block.map_from_world @ scene.pose_at(0.0), {}
    for kind, path in (("ours", folder), ("PCD", folder / "map.pcd")):
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # for its own peak of memory
            rows[kind] = pool.apply(_large_run, (_config(trial, scene), path, scene, pose))
    print(f"the streets are {length_m:.0f} m long", file=sys.stderr)
    print_table("In 10 km of street, from a first pose", rows, "Map")


def _save_copies(source: Path, folder: Path) -> float:
    """Gives the length of their streets."""
    block = contents_of(Map.load(source))
    count = math.ceil(_LARGE_M / path_length_m(block.poses))
    shifts = rigid([(250.0 * (n % 6), 250.0 * (n // 6), 0.0) for n in range(count)])
    keyframes = [
        PlacedKeyframe(keyframe, shift @ pose)
        for shift in shifts
        for keyframe, pose in block.keyframes
    ]
    Map(from_result(keyframes, block.stamps_ns, block.poses)).save(folder)
    return count * path_length_m(block.poses)


def _large_run(config: Config, path: Path, scene: Scene, pose: Array) -> Row:
    began_s, localizer = time.process_time(), Localizer(path)
    opening_s = time.process_time() - began_s
    localizer.set_pose(pose[0, 3], pose[1, 3], yaw_of(pose))
    search_s = _cost(list(localized(config, localizer, scene.scans())))["search, CPU s"]
    began_s = time.process_time()
    stored_map_of(localizer).grids(MappingConfig())[0]
    return {
        "to open, CPU s": opening_s,
        "to the first pose": search_s,
        "for the grid": time.process_time() - began_s,
        "peak memory, MB": peak_memory_mb(),
    }


def peak_memory_mb() -> float:
    """Not `getrusage`, whose figure a process inherits."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3

"""Maps over several visits: joining them, updating them, and the cost of a large merge."""

import itertools
import multiprocessing
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from mad_icp_ros import Config, Map, Mapper, Odometry
from mad_icp_ros.commands import cli
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import invert
from mad_icp_ros.mapping.edition import Edition
from mad_icp_ros.mapping.geometry import lengths, transformed
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED, Grid
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.saved_map import write_saved_map
from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.results.metrics import aligned, ate_rmse_m, path_length_m
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.drifting import fed, true_poses
from mad_icp_ros.sim.loops import SITES
from mad_icp_ros.sim.revisits import Visit, make_site, make_visit, years_of
from mad_icp_ros.sim.shapes import distances_m

from .cases import side_by_side
from .localization import ALIKE, DISTINCT, another_day, peak_memory_mb, stored
from .mapping import QUICK, SLIGHT_DRIFT
from .sequences import AnyScan, data_folder, recorded
from .tables import Row, print_table
from .trial import Trial

_WRONG_M = 0.5
_OUTDOOR_VISITS_S = {"blocks": 12.0, "park": 30.0}
_VISIT_S = 20.0
_VISITS = 20
_STREET_S = 510.0
_DRIFT = (0.002, 0.001, 0.001, 3e-4, 1e-4, 1e-4)  # for each metre: several times the odometry's
_OFF_M = 0.15


def joins(trial: Trial) -> None:
    """A visit on another day, with no first pose; a third of them are to another building."""
    names = (*DISTINCT, *ALIKE)
    list(side_by_side(partial(stored, seed=trial.seed), names))
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, outcome in side_by_side(partial(_join, trial.seed), range(trial.runs or 210)):
        rows[kind].update({"Visits": 1, "Joined": 0, "Kept apart": 0, "Wrong": 0} | {outcome: 1})
    print_table("Joining a map with no first pose", dict(sorted(rows.items())), "Site")


def _join(seed: int, run: int) -> tuple[str, str]:
    """Every other visit is mapped by itself, and then merged."""
    names = (*DISTINCT, *ALIKE)
    rng, name, is_elsewhere = np.random.default_rng([seed, run]), names[run % 7], run % 3 == 2
    visit = another_day(rng, _OUTDOOR_VISITS_S.get(name, _VISIT_S))
    scene = make_visit(make_site(name, seed + 1 + run if is_elsewhere else seed), visit)
    saved, error = stored(name, seed), rng.normal(0, _DRIFT)
    site = Map.load(saved.folder)
    if run % 2:
        site = site.merge(fed(Mapper(), scene, error, day=1).finish())
    else:
        site = fed(Mapper(site), scene, error, day=1).finish()
    outcome = "Kept apart"
    if not site.apart:
        truth = saved.map_from_world @ true_poses(scene)
        off_m = lengths((site.poses[-len(truth) :] - truth)[:, :3, 3]).max()
        outcome = "Wrong" if is_elsewhere or off_m > _WRONG_M else "Joined"
    print(run, name, scene.sensor.preset, is_elsewhere, outcome, file=sys.stderr)
    return "another building of the plan" if is_elsewhere else name, outcome


def real_joins(trial: Trial) -> None:
    """livox_loop2 in the map of livox_loop1, and the halves of mid360_lap, with no first pose."""
    try:
        first, second, lap = map(recorded, ("livox_loop1", "livox_loop2", "mid360_lap"))
        truth = read_trajectory(data_folder() / "sequences" / "livox_loop2_in_loop1.tum").poses
    except InputError as error:
        print(f"leaving out the real joins: {error}", file=sys.stderr)
        return
    config, reference, rows = trial.config(first.setup), first.references[0], {}
    site = mapped(config, first.scans)
    truth = aligned(reference, site.poses)[0] @ invert(reference[0]) @ truth
    both = {"Extended": mapped(config, second.scans, site)}
    both["Merged"] = site.merge(mapped(config, second.scans))
    for kind, joined in both.items():
        visit = contents_of(joined).all_visits[-1]
        off_m = lengths((visit.poses - truth)[:, :3, 3])
        rows[kind] = {"Median, m": np.median(off_m), "95 %": np.percentile(off_m, 95)}
        rows[kind] |= {"Ties": len(visit.ties)}
    print_table("livox_loop2 joined to livox_loop1", rows, "How")

    config, half = trial.config(lap.setup), len(lap.scans) // 2
    early, late = (mapped(config, part) for part in (lap.scans[:half], lap.scans[half:]))
    whole = mapped(config, lap.scans)
    maps = {
        "One run": whole,
        "Extended": mapped(config, lap.scans[half:], early),
        "Merged": early.merge(late),
        "Merged, both free": early.merge(late, free_earlier=True),
    }
    rows = {
        kind: {
            "From the reference, m": ate_rmse_m(each.poses, lap.references[0]),
            "From one run, m": ate_rmse_m(each.poses, whole.poses),
            "Across the cut, m": _step_off_m(each, whole, half - 5, half + 5),
            "From start to end, m": _step_off_m(each, whole, 0, -1),
        }
        for kind, each in maps.items()
        if not each.apart
    }
    print_table("The halves of mid360_lap", rows, "How")


def _step_off_m(site: Map, other: Map, first: int, second: int) -> float:
    """How differently two maps place one scan against another."""
    own, its = (np.linalg.solve(*each.poses[[first, second]]) for each in (site, other))
    return float(np.linalg.norm((own - its)[:3, 3]))


def mapped(config: Config, scans: Iterable[AnyScan], site: Map | None = None) -> Map:
    odometry, mapper = Odometry(config), Mapper(site)
    for scan in scans:
        mapper.add(odometry.register(scan.points, scan.stamp_ns, scan.offsets), odometry.deskewed)
    return mapper.finish()


def years(trial: Trial) -> None:
    """A map after 20 visits, before each of which a tenth of the loose things moved."""
    names = "offices", "racks"
    rows = dict(zip(names, side_by_side(partial(_years, trial), names), strict=True))
    print_table("After 20 visits, beside a fresh map", rows, "Site")


def _years(trial: Trial, name: str) -> Row:
    place, rng = make_site(name, trial.seed), np.random.default_rng(trial.seed)
    lap_s = lengths(np.diff(place.lap, axis=0)).sum() / place.speed_m_s + 2
    states = list(itertools.islice(years_of(place, trial.seed), 1 + (trial.runs or _VISITS)))
    first = Visit(lap_s, rng.random(), False, QUICK)
    site = fed(Mapper(), make_visit(place, first, states[0])).finish()
    for day, shapes in enumerate(states[1:], 1):
        scene = make_visit(
            place, Visit(lap_s, rng.random(), bool(day % 2), QUICK, seed=day), shapes
        )
        site = fed(Mapper(site), scene, rng.normal(0, _DRIFT), day).finish()
    # The fresh map has the first one's route, and so its frame.
    truth, scene = true_poses(scene), make_visit(place, first, states[-1])
    fresh, world_from_map = fed(Mapper(), scene).finish(), scene.base.pose_at(0.0)
    off_m = (site.poses[-len(truth) :] - invert(world_from_map) @ truth)[:, :3, 3]
    clouds = [
        transformed(world_from_map, m.points(0.1)[:, :3].astype(float)) for m in (site, fresh)
    ]
    stale, fresh_stale = (
        np.mean(distances_m(scene.shapes, cloud[::20]) > _OFF_M) for cloud in clouds
    )
    return {
        "Kept apart": len(site.apart),
        "The frame has moved, mm": 1e3 * float(np.linalg.norm(off_m.mean(axis=0))),
        "Size / fresh": _size_of(site) / _size_of(fresh),
        "Points in the air, %": 100 * stale,
        "In the fresh one": 100 * fresh_stale,
        "Points missing, %": 100 * np.mean(cKDTree(clouds[0]).query(clouds[1])[0] > 2 * _OFF_M),
        "Obstacles missing, %": _freed_percent(fresh, site),
        "Obstacles too many, %": _freed_percent(site, fresh),
    }


def _size_of(site: Map) -> int:
    with tempfile.TemporaryDirectory() as folder:
        write_saved_map(contents_of(site), Path(folder))
        return sum(file.stat().st_size for file in Path(folder).rglob("*"))


def _freed_percent(site: Map, other: Map) -> float:
    """Of one map's occupied cells, those that the other has free, with no obstacle near."""
    own, its = (_grid_of(each) for each in (site, other))
    rows, columns = np.nonzero(own.cells == OCCUPIED)
    places = own.corner_m + own.resolution_m * (np.column_stack([columns, rows]) + 0.5)
    cells = ((places - its.corner_m) / its.resolution_m).astype(int)[:, ::-1]
    cells = cells.clip(0, np.subtract(its.cells.shape, 1))
    clear_m = its.resolution_m * ndimage.distance_transform_edt(its.cells != OCCUPIED)
    return float(100 * ((its.cells == FREE) & (clear_m > _OFF_M))[tuple(cells.T)].mean())


def _grid_of(site: Map) -> Grid:
    return Edition(contents_of(site), Settings()).grids[0]


def large_merge(trial: Trial) -> None:
    """`mad-icp merge` of two maps of 5 km, with all its files."""
    with tempfile.TemporaryDirectory() as name:
        folder, starts = Path(name), {"first": 0.0, "all": 0.02, "a tenth": 0.45}
        jobs = [(folder / key, start) for key, start in starts.items()]
        lengths_m = dict(zip(starts, side_by_side(partial(_street, trial), jobs), strict=True))
        rows = {}
        for shared in ("all", "a tenth"):
            with multiprocessing.get_context("spawn").Pool(1) as pool:  # for its own peak of memory
                rows[shared] = {"Length, m": lengths_m[shared]}
                rows[shared] |= pool.apply(_merge, (folder, shared))
    print_table("Merging two maps of street", rows, "They share")


def _street(trial: Trial, job: tuple[Path, float]) -> float:
    place = SITES["blocks"](np.random.default_rng(trial.seed), count=58)
    scene = make_visit(place, Visit(_STREET_S, job[1], sensor=QUICK))
    site = fed(Mapper(), scene, SLIGHT_DRIFT, day=job[1] > 0).finish()
    write_saved_map(contents_of(site), job[0])
    return path_length_m(site.poses)


def _merge(folder: Path, second: str) -> dict[str, float]:
    began_s, out = time.monotonic(), folder / f"with {second}"
    if cli.main(["merge", str(folder / "first"), str(folder / second), "--out", str(out)]):
        raise InputError("the merge has failed")
    row = {"Time, s": time.monotonic() - began_s, "Peak memory, MB": peak_memory_mb()}
    return row | {"Kept apart": len(Map.load(out).apart)}

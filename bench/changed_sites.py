"""The localiser in its second week: in a site that has changed, and on drives that begin blind."""

import itertools
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mad_icp_ros import Localization, LocalizationStatus, Localizer
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.mapping.geometry import lengths, yaw_of
from mad_icp_ros.sim.revisits import covered, error_of, make_site, make_visit, with_rows_moved
from mad_icp_ros.sim.scene import Scene

from .cases import side_by_side
from .localization import ALIKE, DISTINCT, another_day, localized, stored
from .sequences import recorded, setup_of
from .tables import Row, print_table
from .trial import Trial
from .visits import mapped

_LOOSE = ("offices", "racks", "rows")
_ROWS = {"one row moved by 0.5 m": (1, 0.5), "all rows moved by 0.4 m": (3, 0.4)}
_WRONG_M = 0.3
_COVERED_S = (8.0, 14.0)
_MAPPED_SCANS, _FIRST_SCAN_BACK = 430, 445


class Run(NamedTuple):
    kind: str
    site: str
    map_seed: int
    scene: Scene
    is_cloud: bool
    has_pose: bool


class Outcome(NamedTuple):
    kind: str
    is_localized: Array  # for each scan
    errors_m: Array  # of those that are


def changed_start(seed: int, run: int) -> Run:
    kinds = (*_LOOSE, *_ROWS)
    rng, kind = np.random.default_rng([seed, run, 2]), kinds[run % len(kinds)]
    name, map_seed = "rows" if kind in _ROWS else kind, seed + int(rng.integers(3))
    site, visit, shapes = make_site(name, map_seed), another_day(rng, 6.0), None
    if kind in _ROWS:
        count, by_m = _ROWS[kind]
        # From the end of the rows, where the walls are in view, into an aisle.
        visit = visit._replace(duration_s=12.0, start=rng.choice([0.22, 0.72]))
        shift_m = by_m * rng.choice([-1, 1]) * np.array([(0, 1, 0), (0.6, 0.8, 0)])[rng.integers(2)]
        shapes = with_rows_moved(site, rng.permutation(3)[:count].tolist(), shift_m)
    else:
        kind = f"{kind}, half the loose things moved or gone"
        visit = visit._replace(moved_share=0.25, gone_share=0.25)
    return Run(kind, name, map_seed, make_visit(site, visit, shapes), run % 3 == 2, True)


def drive(seed: int, run: int) -> Run:
    names = (*DISTINCT, *ALIKE)
    rng, name = np.random.default_rng([seed, run, 3]), names[run % len(names)]
    scene = make_visit(make_site(name, seed), another_day(rng, 30.0))
    if run % 2:
        return Run("covered for 6 s", name, seed, covered(scene, *_COVERED_S), run % 3 == 2, True)
    kind = "no first pose, in like places" if name in ALIKE else "no first pose"
    return Run(kind, name, seed, scene, run % 3 == 2, False)


def changes(trial: Trial) -> None:
    """Starts from a pose that is 0.5 m and 10 degrees off, in a site that has changed."""
    jobs = [(changed_start, run) for run in range(trial.runs or 100)]
    _print("Starts in a changed site", side_by_side(partial(_outcome, trial), jobs))


def drives(trial: Trial) -> None:
    """Drives of 30 s on another day: with no first pose, or with the LiDAR covered for a while."""
    jobs = [(drive, run) for run in range(trial.runs or 28)]
    _print("Drives of 30 s", side_by_side(partial(_outcome, trial), jobs))


def localizer_for(run: Run) -> Localizer:
    saved = stored(run.site, run.map_seed)
    localizer = Localizer(saved.path(run.is_cloud))
    if run.has_pose:
        pose = saved.map_from_world @ run.scene.pose_at(0.0)
        localizer.set_pose(pose[0, 3] + 0.3, pose[1, 3] - 0.4, yaw_of(pose) + np.radians(10))
    return localizer


def outcome_of(run: Run, results: Sequence[Localization]) -> Outcome:
    is_localized = np.array([each.status is LocalizationStatus.LOCALIZED for each in results])
    map_from_world = stored(run.site, run.map_seed).map_from_world
    placed = itertools.compress(results, is_localized)
    errors_m = [error_of(each, run.scene, map_from_world)[0] for each in placed]
    return Outcome(run.kind, is_localized, np.array(errors_m))


def _outcome(trial: Trial, job: tuple[Any, int]) -> Outcome:
    draw, number = job
    run = draw(trial.seed, number)
    config = trial.config(setup_of(run.scene), threads=1)
    results = [each.result for each in localized(config, localizer_for(run), run.scene.scans())]
    outcome = outcome_of(run, results)
    worst_m = outcome.errors_m.max(initial=0)
    print(number, run.kind, run.site, outcome.is_localized.mean(), worst_m, file=sys.stderr)
    return outcome


def _print(title: str, outcomes: Iterable[Outcome]) -> None:
    by_kind = defaultdict(list)
    for outcome in outcomes:
        by_kind[outcome.kind].append(outcome)
    print_table(title, {kind: _row(group) for kind, group in sorted(by_kind.items())}, "Case")


def _row(outcomes: list[Outcome]) -> Row:
    found = [each for each in outcomes if each.is_localized.any()]
    row: dict[str, object] = {"Runs": len(outcomes), "Found": len(found)}
    row["Wrong"] = sum(bool(each.errors_m.max() > _WRONG_M) for each in found)
    if found:
        since = np.concatenate([each.is_localized[each.is_localized.argmax() :] for each in found])
        errors_m = np.concatenate([each.errors_m for each in found])
        row |= {"Then LOCALIZED, %": 100 * since.mean(), "95 %, m": np.percentile(errors_m, 95)}
    return row


def way_back(trial: Trial) -> None:
    """The real nclt_start: its way back, in a map of its first 430 scans, with no first pose."""
    try:
        whole = recorded("nclt_start")
    except InputError as error:
        print(f"leaving out nclt_start: {error}", file=sys.stderr)
        return
    config, reference = trial.config(whole.setup), whole.references[0]
    site = mapped(config, whole.scans[:_MAPPED_SCANS])
    with tempfile.TemporaryDirectory() as folder:
        site.save(folder)
        run = localized(config, Localizer(folder), whole.scans[_FIRST_SCAN_BACK:])
        results = [each.result for each in run]
    # The map has drifted, so each true pose is tied to it by the nearest scan that it has.
    stamps_ns = [scan.stamp_ns for scan in whole.scans[:_MAPPED_SCANS]]
    then = reference[np.searchsorted(stamps_ns, site.stamps_ns).clip(max=_MAPPED_SCANS - 1)]
    now = reference[_FIRST_SCAN_BACK:]
    nearest = cKDTree(then[:, :3, 3]).query(now[:, :3, 3])[1]
    truth = site.poses[nearest] @ np.linalg.inv(then[nearest]) @ now
    statuses = [each.status for each in results]
    first = statuses.index(LocalizationStatus.LOCALIZED)
    is_localized = np.array([status is LocalizationStatus.LOCALIZED for status in statuses])
    poses = np.array([each.pose for each in itertools.compress(results, is_localized)])
    off_m = lengths((poses - truth[is_localized])[:, :3, 3])
    row: Row = {
        "Scans until found": first,
        "Then LOCALIZED, %": 100 * is_localized[first:].mean(),
        "Changes of status": sum(a is not b for a, b in itertools.pairwise(statuses[first:])),
        "Median, m": np.median(off_m),
        "Worst, m": off_m.max(),
    }
    print_table("The way back in nclt_start", {"Scans 445 to 619": row}, "Part")

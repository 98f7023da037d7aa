"""Short runs, real or simulated: how one is judged, and the tables of many."""

import multiprocessing
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.sensors.wheel_stream import WheelReading

from .peers import FLOOR, floor_trajectory
from .sequences import Sequence, with_noise
from .tables import Row, print_table
from .trial import Trial
from .verdicts import RIGHT, RUNAWAY, SILENT, VERDICTS, is_right, verdict

OURS, HELD_OUT, TUNING = "Ours", "Held out", "For tuning"
_Job = TypeVar("_Job")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Label:
    name: str
    kinds: tuple[str, ...]  # by which the runs are grouped, such as "sensor: narrow"
    is_held_out: bool = False
    fixes_pose: bool = True


@dataclass(frozen=True)
class Case:
    label: Label
    sequence: Sequence
    true_twists: Array
    wheels: list[WheelReading | None] | None = None  # for each scan


@dataclass(frozen=True)
class Outcome:
    label: Label
    verdict: str
    flagged_share: float  # of the scans
    is_stable: bool | None  # whether 1 mm of noise leaves the verdict as it is, if that was tried
    ends_right: dict[str, bool] = field(default_factory=dict)  # by method, whatever its status


def judge(trial: Trial, case: Case, for_peers: Sequence | None) -> Outcome:
    """`for_peers` is the run as the plain methods get it, if they take part."""
    truth = case.sequence.references[-1]
    estimates = track_case(trial, case, case.sequence)
    found, is_stable, ends_right = verdict(estimates, truth, case.true_twists), None, {}
    if not trial.is_quick:
        again = track_case(trial, case, with_noise(case.sequence, sigma_m=0.001))
        is_stable = verdict(again, truth, case.true_twists) == found
    if for_peers:
        ends_right = {OURS: is_right(np.array([each.pose for each in estimates]), truth)}
        for method in FLOOR:
            poses = floor_trajectory(method, for_peers)
            ends_right[method] = any(is_right(poses, each) for each in for_peers.references)
    flagged = float(np.mean([each.status is not Status.TRACKING for each in estimates]))
    print(f"run {case.label.name}: {found}", file=sys.stderr)
    return Outcome(case.label, found, flagged, is_stable, ends_right)


def track_case(trial: Trial, case: Case, sequence: Sequence) -> list[Estimate]:
    tracker = Tracker(trial.config(sequence.setup, threads=1))
    wheels = case.wheels or [None for _ in sequence.scans]
    return [
        tracker.register(scan.points, scan.stamp_ns, scan.offsets, wheels=twist)
        for scan, twist in zip(sequence.scans, wheels, strict=True)
    ]


def side_by_side(do: Callable[[_Job], _Answer], jobs: Iterable[_Job]) -> Iterator[_Answer]:
    """A run is too short to keep two threads busy, so each core takes runs of its own."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(do, jobs)


def print_outcomes(title: str, outcomes: list[Outcome], total: str = "All") -> None:
    groups = {total: outcomes}
    if held_out := [each for each in outcomes if each.label.is_held_out]:
        groups |= {TUNING: [each for each in outcomes if each not in held_out], HELD_OUT: held_out}
    print_table(title, {name: _counts(group) for name, group in groups.items()}, corner="Runs")
    kinds = sorted({kind for each in outcomes for kind in each.label.kinds})
    by_kind = {kind: _counts([o for o in outcomes if kind in o.label.kinds]) for kind in kinds}
    print_table(f"{title}, by kind", by_kind, corner="Runs")
    faults = [each for each in outcomes if each.verdict in (SILENT, RUNAWAY)]
    print_table(f"{title}: silent runs and runaways", _listed(faults), corner="Run")
    raced = [each for each in outcomes if each.ends_right]
    print_table(f"{title}, beside the plain methods", _beside_the_floor(raced), corner="Method")
    below = [each for each in raced if _is_below(each, FLOOR)]
    print_table(f"{title}: right by a plain method, and not by ours", _listed(below), corner="Run")


def _counts(outcomes: list[Outcome]) -> Row:
    counts = Counter(each.verdict for each in outcomes)
    fixed = [each for each in outcomes if each.label.fixes_pose]
    shares: dict[str, list[float]] = {
        "Right where the place fixes the pose, %": [each.verdict == RIGHT for each in fixed],
        "Scans flagged in those, %": [o.flagged_share for o in fixed if o.verdict == RIGHT],
        "Changed by 1 mm, %": [not o.is_stable for o in outcomes if o.is_stable is not None],
    }
    percents = {name: 100 * float(np.mean(values)) for name, values in shares.items() if values}
    return {name: counts[name] for name in VERDICTS} | percents | {"Count": len(outcomes)}


def _is_below(outcome: Outcome, methods: Iterable[str]) -> bool:
    return outcome.verdict != RIGHT and any(outcome.ends_right[method] for method in methods)


def _beside_the_floor(raced: list[Outcome]) -> dict[str, Row]:
    """They have no status, so only the last pose counts."""
    groups = {method: [method] for method in (OURS, *FLOOR)} | {"Any plain method": list(FLOOR)}
    return {
        name: {
            "Runs": len(raced),
            "End right": sum(any(each.ends_right[m] for m in methods) for each in raced),
            "Of those, not right by ours": sum(_is_below(each, methods) for each in raced),
        }
        for name, methods in (groups.items() if raced else ())
    }


def _listed(outcomes: list[Outcome]) -> dict[str, Row]:
    return {
        each.label.name: {
            "Verdict": each.verdict,
            "Kind": ", ".join(kind.partition(": ")[2] for kind in each.label.kinds),
            "Right by": ", ".join(method for method in FLOOR if each.ends_right.get(method)),
        }
        for each in outcomes
    }

"""Short random runs with people, traffic, dust and other nuisances: is the status honest?"""

import dataclasses
import multiprocessing
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

import numpy as np

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.sim.scene import SimScan
from mad_icp_ros.sim.trust.runs import Choices, Run, make_run

from .peers import entrants
from .sequences import Sequence, setup_of
from .tables import Row, print_table
from .trial import Trial, poses, track_scene
from .verdicts import RIGHT, RUNAWAY, SILENT, VERDICTS, is_right, verdict

RUNS = 300
_SEEDS_APART = 1000  # `--seed N` takes the runs from 1000 N on
_PEER_RUNS = 30  # they are slow
_PEERS = ("MAD-ICP", "KISS-ICP", "GenZ-ICP")
_OURS = "Ours"
_T = TypeVar("_T")


@dataclasses.dataclass(frozen=True)
class Outcome:
    seed: int
    choices: Choices
    fixes_pose: bool
    verdict: str
    flagged_share: float
    right: dict[str, bool]  # by method, whatever its status


def trust(trial: Trial) -> None:
    """Random short runs with nuisances: how many are right, flagged, silent or runaways."""
    outcomes = []
    for outcome in side_by_side(partial(judge, trial), seeds_of(trial, RUNS)):
        outcomes.append(outcome)
        print(f"run {outcome.seed}: {outcome.verdict}", file=sys.stderr)

    rows = {"All": _counts(outcomes)}
    for kind in Choices._fields:
        for value in sorted({getattr(outcome.choices, kind) for outcome in outcomes}):
            chosen = [outcome for outcome in outcomes if getattr(outcome.choices, kind) == value]
            rows[f"{kind}: {value}"] = _counts(chosen)
    print_table("Trust", rows, corner="Runs")
    clean = [o.flagged_share for o in outcomes if o.fixes_pose and o.choices.nuisance == "none"]
    flagged = {"Runs": len(clean), "Flagged scans, %": 100 * float(np.mean(clean or 0.0))}
    print_table("Without a nuisance, in a place that fixes the pose", {_OURS: flagged}, corner="")
    print_table("Beside the peers", _beside_peers(outcomes), corner="Method")
    faults: dict[str, Row] = {
        str(outcome.seed): {"Verdict": outcome.verdict, **outcome.choices._asdict()}
        for outcome in outcomes
        if outcome.verdict in (SILENT, RUNAWAY)
    }
    print_table("Silent runs and runaways", faults, corner="Run")


def judge(trial: Trial, seed: int) -> Outcome:
    run = make_run(seed)
    scans = list(run.messages())
    estimates = track_run(run, scans, trial)
    true_poses = poses(scans)
    right = {}
    if trial.peers and seed % _SEEDS_APART < _PEER_RUNS and run.fixes_pose:
        right = {_OURS: is_right(poses(estimates), true_poses)} | _peers(run, scans, true_poses)
    flagged = float(np.mean([estimate.status is not Status.TRACKING for estimate in estimates]))
    found = verdict(estimates, true_poses, np.array([scan.twist for scan in scans]))
    return Outcome(seed, run.choices, run.fixes_pose, found, flagged, right)


def track_run(
    run: Run, scans: Iterable[SimScan], trial: Trial, imu: bool = False
) -> list[Estimate]:
    config = trial.config(setup_of(run.scene), threads=1)
    return track_scene(config, run.scene, scans, imu, run.has_wheels)


def seeds_of(trial: Trial, usual_runs: int) -> range:
    first = _SEEDS_APART * trial.seed
    return range(first, first + (trial.runs or usual_runs))


def side_by_side(judge_run: Callable[[int], _T], seeds: range) -> Iterator[_T]:
    """A run is too short to keep two threads busy, so each core takes runs of its own."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(judge_run, seeds)


def _peers(run: Run, scans: list[SimScan], true_poses: Array) -> dict[str, bool]:
    """They have no status, so only the last pose counts. Parts of a sweep are too much to ask."""
    if run.parts > 1:
        scans = list(run.scene.scans())
        true_poses = poses(scans)
    place = {"corridor": "corridor", "room": "indoor", "warehouse": "indoor"}
    setup = setup_of(run.scene, place.get(run.choices.place, "outdoor"))
    sequence = Sequence(f"trust-{run.scene.seed}", setup, list(scans), [true_poses])
    return {name: _is_peer_right(name, sequence) for name in _PEERS}


def _is_peer_right(name: str, sequence: Sequence) -> bool:
    """In a process of its own, as a peer may crash on a scan that is all dust."""
    peer, settings = entrants(sequence)[name]
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            found = pool.submit(peer.trajectory, sequence, settings[0]).result()
        except BrokenProcessPool:
            print(f"{name} crashed on {sequence.name}", file=sys.stderr)
            return False
    return is_right(found, sequence.references[-1])


def _counts(outcomes: list[Outcome]) -> Row:
    counts = Counter(outcome.verdict for outcome in outcomes)
    fixed = [outcome.verdict == RIGHT for outcome in outcomes if outcome.fixes_pose]
    share = (
        {"Right where the place fixes the pose, %": 100 * float(np.mean(fixed))} if fixed else {}
    )
    return {name: counts[name] for name in VERDICTS} | share


def _beside_peers(outcomes: list[Outcome]) -> dict[str, Row]:
    raced = [outcome for outcome in outcomes if outcome.right]
    groups = {
        "With a nuisance": [o for o in raced if o.choices.nuisance not in ("none", "parts")],
        "Without": [o for o in raced if o.choices.nuisance in ("none", "parts")],
    }
    return {
        method: {
            f"{name}: right of {len(group)}": sum(outcome.right[method] for outcome in group)
            for name, group in groups.items()
        }
        for method in ((_OURS, *_PEERS) if raced else ())
    }

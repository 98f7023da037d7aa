"""Runs cut from real recordings and made harder, and the whole recordings as they are."""

import sys
from functools import partial

import numpy as np

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.results.metrics import drift_percent, orientation_errors_deg

from ..cases import OURS, Outcome, judge, print_outcomes, side_by_side
from ..figures import documented
from ..peers import FLOOR, floor_trajectory
from ..sequences import RECORDED, folder_of
from ..tables import print_table
from ..timed_poses import TimedPoses, sweep_times_s
from ..trial import Trial, poses, track
from ..trust import seeds_of
from .cuts import HELD_OUT, real_case
from .references import recording
from .sharpness import thickness_mm

_RUNS, _QUICK_RUNS = 308, 27
_DRIFT = "Whole recordings: drift, %"
_TURN = "Whole recordings: largest error of orientation, degrees"
_THICKNESS = "Whole recordings: thickness of the surfaces, mm"


def real(trial: Trial) -> None:
    """Short runs cut from the recordings and made harder; drift and sharpness on the whole ones."""
    names = _at_hand([n for n in trial.names(RECORDED) if trial.with_held_out or n not in HELD_OUT])
    list(side_by_side(_prepare, names))  # else each core would refine the same reference
    seeds = seeds_of(trial, _QUICK_RUNS if trial.is_quick else _RUNS)
    # Each recording counts its own seeds, so its runs are the same whichever others take part.
    runs = [(names[i % len(names)], seeds[i // len(names)]) for i in range(len(seeds))]
    raced = runs[: trial.peer_runs] if trial.peers else []
    print_outcomes("Real runs", list(side_by_side(partial(_judge, trial, raced), sorted(runs))))
    if trial.is_quick or trial.runs:
        return
    scores = dict(zip(names, side_by_side(partial(_whole, trial), names), strict=True))
    for title in (_DRIFT, _TURN, _THICKNESS):
        print_table(title, {name: each[title] for name, each in scores.items() if each[title]})


def _at_hand(names: list[str]) -> list[str]:
    found = []
    for name in names:
        try:
            folder_of(name)
            found.append(name)
        except InputError as error:
            print(f"leaving out {name}: {error}", file=sys.stderr)
    if not found:
        raise InputError("there is no recording to run on: docs/benchmarks.md lists them")
    return found


def _prepare(name: str) -> None:
    recording(name)


def _judge(trial: Trial, raced: list[tuple[str, int]], run: tuple[str, int]) -> Outcome:
    case = real_case(*run)
    return judge(trial, case, case.sequence if run in raced else None)


def _whole(trial: Trial, name: str) -> dict[str, dict[str, float]]:
    """By table, then by method. A plain method is scored at the pose time that suits it best."""
    sequence, scans, refined, given = recording(name)
    truth = given or refined
    ours = poses(track(trial.config(sequence.setup, threads=1), scans))
    ends_s, middles_s = sweep_times_s(scans), sweep_times_s(scans, 0.5)
    paths = {OURS: TimedPoses(ends_s, ours)}
    for method in FLOOR if trial.peers and not trial.keeps_peers else ():
        found = floor_trajectory(method, sequence)
        if np.isfinite(found).all():
            timed = (TimedPoses(times_s, found) for times_s in (ends_s, middles_s))
            paths[method] = min(timed, key=lambda p: drift_percent(p.poses, truth.at(p.times_s)))
    pairs = {method: (path.poses, truth.at(path.times_s)) for method, path in paths.items()}
    references = ({"Reference": given} if given else {}) | (
        {} if refined is given else {"Refined": refined}
    )
    rows = {
        _DRIFT: {method: drift_percent(*pair) for method, pair in pairs.items()},
        _TURN: {m: float(orientation_errors_deg(*pair).max()) for m, pair in pairs.items()},
        _THICKNESS: {method: thickness_mm(sequence, path) for method, path in paths.items()},
    }
    if name == "livox_shake":  # it only turns
        rows[_DRIFT] = {}
    for title, row in rows.items():
        row |= documented(title, name, FLOOR) if row and trial.keeps_peers else {}
    rows[_THICKNESS] |= {kind: thickness_mm(sequence, path) for kind, path in references.items()}
    return rows

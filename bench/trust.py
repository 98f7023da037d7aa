"""Short random runs in simulated places: is the pose right, and is the status honest?"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from mad_icp_ros import Estimate
from mad_icp_ros.sim.scene import SimScan
from mad_icp_ros.sim.trust.composed import Composition, compose_run, draw_composition
from mad_icp_ros.sim.trust.runs import Choices, Run, draw_choices, make_run

from .cases import Case, Label, Outcome, judge, print_outcomes, side_by_side
from .sequences import Sequence, setup_of
from .trial import Trial, poses, track_scene

_DESIGNED_RUNS, _COMPOSED_RUNS, _QUICK_RUNS = 100, 80, 12
_SEEDS_APART = 1000  # `--seed N` takes the runs from 1000 N on
_PEER_RUNS = 15  # of each of the two kinds, as the plain methods are slow
_PLACES = {"corridor": "corridor", "room": "indoor", "warehouse": "indoor", "composed": "indoor"}


def trust(trial: Trial) -> None:
    """Simulated runs, designed and composed at random: right, flagged, silent or runaways."""
    designed = seeds_of(trial, _QUICK_RUNS if trial.is_quick else _DESIGNED_RUNS)
    outcomes = side_by_side(partial(_judge, trial, is_composed=False), designed)
    print_outcomes("Designed places", list(outcomes))
    composed = [
        seed
        for seed in seeds_of(trial, _QUICK_RUNS if trial.is_quick else _COMPOSED_RUNS)
        if trial.with_held_out or not draw_composition(seed).is_held_out
    ]
    outcomes = side_by_side(partial(_judge, trial, is_composed=True), composed)
    print_outcomes("Composed places", list(outcomes), total="Composed")


def simulated_case(seed: int, *, is_composed: bool) -> tuple[Case, Run]:
    drawn: Choices | Composition = draw_composition(seed) if is_composed else draw_choices(seed)
    run = compose_run(seed, drawn) if isinstance(drawn, Composition) else make_run(seed, drawn)
    kinds = tuple(f"{kind}: {value}" for kind, value in drawn._asdict().items())
    is_held_out = isinstance(drawn, Composition) and drawn.is_held_out
    scans = list(run.messages())
    wheels = [run.scene.wheels_for(scan) if run.has_wheels else None for scan in scans]
    label = Label(str(seed), kinds, is_held_out, run.fixes_pose)
    return Case(label, _sequence(run, scans), np.array([s.twist for s in scans]), wheels), run


def track_run(
    run: Run, scans: Iterable[SimScan], trial: Trial, imu: bool = False
) -> list[Estimate]:
    config = trial.config(setup_of(run.scene), threads=1)
    return track_scene(config, run.scene, scans, imu, run.has_wheels)


def seeds_of(trial: Trial, usual_runs: int) -> range:
    first = _SEEDS_APART * trial.seed
    return range(first, first + (trial.runs or usual_runs))


def _judge(trial: Trial, seed: int, *, is_composed: bool) -> Outcome:
    case, run = simulated_case(seed, is_composed=is_composed)
    peer_runs = _PEER_RUNS if trial.peer_runs is None else trial.peer_runs
    if not (trial.peers and run.fixes_pose and seed % _SEEDS_APART < peer_runs):
        return judge(trial, case, None)
    # Parts of a sweep are too much to ask of the plain methods.
    whole = case.sequence if run.parts == 1 else _sequence(run, list(run.scene.scans()))
    return judge(trial, case, whole)


def _sequence(run: Run, scans: list[SimScan]) -> Sequence:
    setup = setup_of(run.scene, _PLACES.get(run.scene.name, "outdoor"))
    return Sequence(f"{run.scene.name}-{run.scene.seed}", setup, list(scans), [poses(scans)])

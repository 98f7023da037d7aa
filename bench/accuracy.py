"""Our accuracy beside the peers'."""

from collections.abc import Callable, Iterator

import numpy as np

from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results.metrics import ate_rmse_m, drift_percent, orientation_errors_deg

from .cache import CHECKOUT
from .figures import documented
from .peers import entrants
from .sequences import SIMULATED, Sequence
from .tables import Row, geometric_mean, print_table
from .trial import Trial, poses, track

_OURS, _PAPER, _LATEST = "Ours", "`paper.yaml`", "Latest keyframe"
_RATIO = "Ours / best peer"
_DRIFT = "Drift, %"
_FAILURE_PERCENT = 10.0

Metric = Callable[[Array, Array], float]
Scores = dict[str, dict[str, float]]  # by sequence, then by method


def accuracy(trial: Trial) -> None:
    """Drift, absolute error and robustness: ours, the published method, an ablation, the peers."""
    drifts: Scores = {}
    errors: Scores = {}
    turns: Scores = {}
    for sequence in trial.sequences([*SIMULATED, "kitti_0001", "kinect_room", "livox_shake"]):
        runs = list(_runs(trial, sequence))
        if sequence.name == "livox_shake":  # nearly pure rotation
            turns[sequence.name] = _best(runs, lambda *pair: orientation_errors_deg(*pair).max())
        else:
            drifts[sequence.name] = _best(runs, drift_percent)
            errors[sequence.name] = _best(runs, ate_rmse_m)
            if trial.keeps_peers:
                kept = [_PAPER, *entrants(sequence)]
                drifts[sequence.name] |= documented(_DRIFT, sequence.name, kept)
    print_table(_DRIFT, _with_summaries(drifts) | _robustness(drifts))
    print_table("Absolute error after alignment, m", _with_summaries(errors))
    print_table("Largest error of orientation, degrees", turns)


def _runs(trial: Trial, sequence: Sequence) -> Iterator[tuple[str, Array, Array]]:
    """Each method's trajectories, each paired with a reference that it may be held against."""
    configs = {_OURS: trial.config(sequence.setup)}
    if trial.variants and not trial.keeps_peers:
        configs[_PAPER] = trial.config(sequence.setup, CHECKOUT / "config" / "paper.yaml")
        configs[_LATEST] = trial.config(sequence.setup, keyframe_choice="latest")
    for method, config in configs.items():
        yield method, poses(track(config, sequence.scans)), sequence.references[-1]
    runs_peers = trial.peers and not trial.keeps_peers
    for method, (peer, choices) in entrants(sequence).items() if runs_peers else ():
        for settings in choices:
            trajectory = peer.trajectory(sequence, settings)
            yield from ((method, trajectory, reference) for reference in sequence.references)


def _best(runs: list[tuple[str, Array, Array]], metric: Metric) -> dict[str, float]:
    """Each method's lowest error. A run that ends in NaN has an infinite one."""
    best: dict[str, float] = {}
    for method, trajectory, reference in runs:
        error = metric(trajectory, reference) if np.isfinite(trajectory).all() else np.inf
        best[method] = min(float(error), best.get(method, np.inf))
    return best


def _with_summaries(scores: Scores) -> dict[str, Row]:
    """Add the ratio to the best peer, and the geometric means over the simulated scenes."""
    rows = {}
    for name, row in scores.items():
        peers = [error for method, error in row.items() if method not in (_OURS, _PAPER, _LATEST)]
        rows[name] = row | ({_RATIO: row[_OURS] / min(peers)} if peers else {})
    if scenes := [row for name, row in rows.items() if name in SIMULATED]:
        complete = [method for method in scenes[0] if all(method in row for row in scenes)]
        means = {method: geometric_mean([row[method] for row in scenes]) for method in complete}
        rows["Geometric mean, simulated"] = means
    return dict(rows)


def _robustness(drifts: Scores) -> dict[str, Row]:
    rows = list(drifts.values())
    scores = {
        method: robustness([row[method] for row in rows if method in row])
        for row in rows
        for method in row
    }
    return {"Robustness score, 0 to 1": scores}


def robustness(drifts_percent: list[float]) -> float:
    """The area under the share of sequences below each drift, up to 10 %; 1 if none drifts."""
    return float(np.mean(np.clip(1 - np.array(drifts_percent) / _FAILURE_PERCENT, 0, 1)))

"""What a deadline costs in drift, how far it is overrun, and whether a hurried scan leaps."""

from functools import partial

import numpy as np

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.files import whole_file
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results import plots
from mad_icp_ros.results.metrics import drift_percent

from .cache import FOLDER
from .speed import THREADS, staged
from .tables import Row, print_table
from .trial import Trial, poses

_SEQUENCES = ("kitti_0001", "mid360_lap", "city", "swing")
_SHARES_OF_MEAN = (0.5, 0.75, 1.0, 1.5, 2.0)
_LEAP_M = 0.2


def _overruns_ms(times_ms: dict[str, Array], limit_ms: float) -> Array:
    """Past the deadline, or past the tree if that was later. Scans that begin a map are exempt."""
    built_ms = times_ms["filter"] + times_ms["tree"]
    overruns_ms = np.maximum(times_ms["all"] - np.maximum(built_ms, limit_ms), 0)
    return np.asarray(overruns_ms[1:][times_ms["initialize"][1:] == 0])


def _leaps(hurried: list[Estimate], unhurried: list[Estimate]) -> int:
    """The steps under `TRACKING` that are far from those of the run without a deadline."""
    steps, calm_steps = (np.linalg.solve(p[:-1], p[1:]) for p in map(poses, (hurried, unhurried)))
    apart_m = np.linalg.norm((steps - calm_steps)[:, :3, 3], axis=1)
    tracking = np.array([estimate.status is Status.TRACKING for estimate in hurried])
    return int((apart_m[tracking[:-1] & tracking[1:]] > _LEAP_M).sum())


def deadline(trial: Trial) -> None:
    """Drift, overrun and leaps against the deadline, from half to twice the mean time."""
    figure = plots.new_figure(6.0, 3.2)
    axes = figure.subplots()
    rows: dict[str, Row] = {}
    all_overruns_ms, all_leaps = [], 0
    for sequence in trial.sequences(_SEQUENCES):
        config = partial(trial.config, sequence.setup, threads=THREADS)
        unhurried, times_ms = staged(config(), sequence)
        calm_drift = drift_percent(poses(unhurried), sequence.references[-1])
        rows[f"{sequence.name}, none"] = {"Drift, %": calm_drift}
        limits_ms, drifts = times_ms["all"].mean() * np.array(_SHARES_OF_MEAN), []
        for limit_ms in limits_ms:
            hurried, times_ms = staged(config(deadline=limit_ms / 1e3), sequence)
            drifts.append(drift_percent(poses(hurried), sequence.references[-1]))
            all_overruns_ms.append(_overruns_ms(times_ms, limit_ms))
            all_leaps += (leaps := _leaps(hurried, unhurried))
            rows[f"{sequence.name}, {limit_ms:.1f} ms"] = {
                "Drift, %": drifts[-1],
                "Flagged, %": 100 * np.mean([e.status is not Status.TRACKING for e in hurried]),
                "Leaps": leaps,
                "Worst overrun, ms": all_overruns_ms[-1].max(initial=0.0),
            }
        (line,) = axes.semilogy(limits_ms, drifts, "o-", label=sequence.name)
        axes.axhline(calm_drift, color=line.get_color(), linestyle=":", linewidth=1)
    print_table("Deadline", rows, corner="Sequence and deadline")
    if not rows:
        return
    overruns_ms = np.concatenate(all_overruns_ms)
    summary = {
        "Scans": len(overruns_ms),
        "Over by 1 ms, %": 100 * float(np.mean(overruns_ms > 1)),
        "99th percentile, ms": float(np.percentile(overruns_ms, 99)),
        "Worst, ms": float(overruns_ms.max()),
        "Leaps": all_leaps,
    }
    print_table("Overruns", {"All": summary}, corner="Runs")
    plots.label(axes, "Deadline, ms (dotted: none)", "Drift, %")
    axes.legend(frameon=False)
    with whole_file(FOLDER / "deadline.png") as stream:
        stream.write(plots.render(figure, "png"))
    print(f"\nThe plot is {FOLDER / 'deadline.png'}")

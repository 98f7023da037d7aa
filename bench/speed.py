"""Time for each scan, from raw float32 points to the pose."""

import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from mad_icp_ros import Config, Odometry
from mad_icp_ros.common.files import whole_file
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.estimation import _core
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.results import plots
from mad_icp_ros.results.metrics import drift_percent

from .cache import FOLDER
from .peers import KISS_ICP, MAD_ICP, Register
from .sequences import AnyScan, Sequence
from .tables import Row, geometric_mean, print_table
from .trial import Trial

_SEQUENCES = ("kitti_0001", "hesai_car", "vlp16_loop")
THREADS = 2
_TURN_SCANS = 20
_SETTLE_S = 0.02  # for the last runner's threads to stop spinning
_REPEATS = 3
_DEADLINE_SHARES = (0.5, 0.7, 0.85, 1.0, 1.25, 2.0)
_BUILD_STAGE = "tree"
_Scan = TypeVar("_Scan", bound=AnyScan)


def ours(config: Config) -> Register:
    odometry = Odometry(config)
    return lambda scan: odometry.register(scan.points, scan.stamp_ns, scan.offsets).pose


def race(runners: Mapping[str, Callable[[_Scan], object]], scans: list[_Scan]) -> dict[str, Array]:
    """The milliseconds that each runner takes for each scan.

    They take turns of a few scans, so that all meet the same state of the machine.
    """
    times_ms = {name: np.zeros(len(scans)) for name in runners}
    for first in range(0, len(scans), _TURN_SCANS):
        for name, register in runners.items():
            time.sleep(_SETTLE_S if len(runners) > 1 else 0)
            for index, scan in enumerate(scans[first : first + _TURN_SCANS], first):
                began = time.perf_counter()
                register(scan)
                times_ms[name][index] = 1e3 * (time.perf_counter() - began)
    return times_ms


def speed(trial: Trial) -> None:
    """Ours, the authors' MAD-ICP and KISS-ICP, each with its defaults and two threads."""
    peers = {"MAD-ICP": MAD_ICP, "KISS-ICP": KISS_ICP} if trial.peers else {}
    rows: dict[str, dict[str, float]] = {}
    for sequence in trial.sequences(_SEQUENCES):
        runners = {"Ours": ours(trial.config(sequence.setup, threads=THREADS))}
        runners |= {name: peer.start(sequence.setup, THREADS) for name, peer in peers.items()}
        means = {name: float(ms.mean()) for name, ms in race(runners, sequence.scans).items()}
        rows[sequence.name] = means | {
            f"{name} / ours": means[name] / means["Ours"] for name in peers
        }
    mean = {
        key: geometric_mean([each[key] for each in rows.values()])
        for row in rows.values()
        for key in row
    }
    print_table("Mean time for a scan, ms", rows | {"Geometric mean": mean})


def _repeated(starters: Mapping[str, "partial[Register]"], sequence: Sequence) -> dict[str, Array]:
    """For each scan, the median of a few races: our runs are short enough for noise to show."""
    races = [
        race({name: start() for name, start in starters.items()}, sequence.scans)
        for _ in range(_REPEATS)
    ]
    return {name: np.median([times_ms[name] for times_ms in races], axis=0) for name in starters}


def threads(trial: Trial) -> None:
    """One, two and eight threads, and the 99th percentile against the median with two."""
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(_SEQUENCES):
        starters = {
            str(n): partial(ours, trial.config(sequence.setup, threads=n)) for n in (1, 2, 8)
        }
        one, two, eight = _repeated(starters, sequence).values()
        median, slow = np.percentile(two[2:], [50, 99])  # the first two scans are the start
        rows[sequence.name] = {
            "1 thread, ms": one.mean(),
            "2 threads": two.mean(),
            "8 threads": eight.mean(),
            "1 / 2": one.mean() / two.mean(),
            "8 / 2": eight.mean() / two.mean(),
            "99th percentile / median": slow / median,
            "Start, ms": two[:2].max(),
        }
    print_table(f"Threads, on {len(os.sched_getaffinity(0))} cores", rows)


def isa(trial: Trial) -> None:
    """Each instruction set that this processor has, with two threads."""

    def start(name: str, config: Config) -> Register:
        with patch.dict(os.environ, MAD_ICP_ISA=name):
            return ours(config)

    rows: dict[str, Row] = {}
    for sequence in trial.sequences(_SEQUENCES):
        config = trial.config(sequence.setup, threads=THREADS)
        starters = {name: partial(start, name, config) for name in _core.instruction_sets()}
        rows[sequence.name] = {
            name: ms.mean() for name, ms in _repeated(starters, sequence).items()
        }
    print_table("Mean time for a scan by instruction set, ms", rows)


def _staged(config: Config, sequence: Sequence) -> tuple[Array, dict[str, Array]]:
    """The poses of one run, and the milliseconds of each stage and in "all" for each scan."""
    tracker, trajectory, records = Tracker(config), [], []
    for scan in sequence.scans:
        began = time.perf_counter()
        trajectory.append(tracker.register(scan.points, scan.stamp_ns, scan.offsets).pose)
        elapsed = time.perf_counter() - began
        records.append({**tracker.stage_seconds, "all": elapsed})
    times_ms = {
        stage: 1e3 * np.array([r.get(stage, 0.0) for r in records]) for stage in records[-1]
    }
    return np.array(trajectory), times_ms


def stages(trial: Trial) -> None:
    """The time of each stage, with two threads."""
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(_SEQUENCES):
        times_ms = _staged(trial.config(sequence.setup, threads=THREADS), sequence)[1]
        points = round(np.mean([len(scan.points) for scan in sequence.scans]))
        rows[sequence.name] = {"Points": points} | {
            stage: ms.mean() for stage, ms in times_ms.items()
        }
    print_table("Mean time of each stage, ms", rows)


def deadline(trial: Trial) -> None:
    """Drift and overrun against the deadline, which goes from half to twice the mean time."""
    figure = plots.new_figure(6.0, 3.2)
    axes = figure.subplots()
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(["kitti_0001", "city", "swing"]):
        config = partial(trial.config, sequence.setup, threads=THREADS)
        trajectory, times_ms = _staged(config(), sequence)
        unhurried = drift_percent(trajectory, sequence.references[-1])
        rows[f"{sequence.name}, none"] = {"Drift, %": unhurried, "Mean, ms": times_ms["all"].mean()}
        limits_ms, drifts = times_ms["all"].mean() * np.array(_DEADLINE_SHARES), []
        for limit_ms in limits_ms:
            trajectory, times_ms = _staged(config(deadline=limit_ms / 1e3), sequence)
            drifts.append(drift_percent(trajectory, sequence.references[-1]))
            overruns_ms = times_ms["all"] - limit_ms
            rows[f"{sequence.name}, {limit_ms:.1f} ms"] = {
                "Drift, %": drifts[-1],
                "Mean, ms": times_ms["all"].mean(),
                "Tree, ms": times_ms[_BUILD_STAGE].mean(),
                "Worst overrun, ms": max(overruns_ms.max(), 0.0),
                "Scans over by more than their tree": int(
                    (overruns_ms > times_ms[_BUILD_STAGE]).sum()
                ),
            }
        (line,) = axes.semilogy(limits_ms, drifts, "o-", label=sequence.name)
        axes.axhline(unhurried, color=line.get_color(), linestyle=":", linewidth=1)
    print_table("Deadline", rows, corner="Sequence and deadline")
    plots.label(axes, "Deadline, ms (dotted: none)", "Drift, %")
    axes.legend(frameon=False)
    with whole_file(FOLDER / "deadline.png") as stream:
        stream.write(plots.render(figure, "png"))
    print(f"\nThe plot is {FOLDER / 'deadline.png'}")

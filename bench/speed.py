"""Time for each scan, from raw float32 points to the pose."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from mad_icp_ros import Config, Estimate, Odometry
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.estimation import _core
from mad_icp_ros.estimation.tracker import Tracker

from .peers import Register, racers
from .sequences import RECORDED, AnyScan, Sequence
from .tables import Row, print_table, with_mean
from .trial import Trial

_MOST_SCANS = 200
THREADS = 2
_TURN_SCANS = 20
_SETTLE_S = 0.02  # for the last runner's threads to stop spinning
_REPEATS = 3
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


def _recordings(trial: Trial) -> Iterator[Sequence]:
    return dataclasses.replace(trial, scans=trial.scans or _MOST_SCANS).sequences(RECORDED)


def _on_loops(instruction_set: str, config: Config) -> Register:
    with patch.dict(os.environ, MAD_ICP_ISA=instruction_set):
        return ours(config)


def speed(trial: Trial) -> None:
    """Ours, the authors' MAD-ICP, KISS-ICP and small_gicp, each with two threads."""
    rows: dict[str, dict[str, float]] = {}
    for sequence in _recordings(trial):
        config = trial.config(sequence.setup, threads=THREADS)
        runners = {"Ours": ours(config)}
        if "avx2" in _core.instruction_sets():
            runners["With AVX2"] = _on_loops("avx2", config)
        peers = racers(sequence, THREADS) if trial.peers else {}
        times_ms = race(runners | peers, sequence.scans)
        row = rows[sequence.name] = {name: float(ms.mean()) for name, ms in times_ms.items()}
        if peers:
            row["Fastest peer / ours"] = min(row[name] for name in peers) / row["Ours"]
            row["MAD-ICP / ours with AVX2"] = row["MAD-ICP"] / row.get("With AVX2", np.nan)
    print_table("Mean time for a scan, ms", with_mean(rows))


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
    for sequence in _recordings(trial):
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
    rows: dict[str, Row] = {}
    for sequence in _recordings(trial):
        config = trial.config(sequence.setup, threads=THREADS)
        starters = {name: partial(_on_loops, name, config) for name in _core.instruction_sets()}
        rows[sequence.name] = {
            name: ms.mean() for name, ms in _repeated(starters, sequence).items()
        }
    print_table("Mean time for a scan by instruction set, ms", rows)


def staged(config: Config, sequence: Sequence) -> tuple[list[Estimate], dict[str, Array]]:
    """The estimates of one run, and the milliseconds of each stage and in "all" for each scan."""
    tracker, estimates, records = Tracker(config), [], []
    for scan in sequence.scans:
        began = time.perf_counter()
        estimates.append(tracker.register(scan.points, scan.stamp_ns, scan.offsets))
        elapsed = time.perf_counter() - began
        records.append({**tracker.stage_seconds, "all": elapsed})
    names = dict.fromkeys(stage for record in records for stage in record)
    return estimates, {name: 1e3 * np.array([r.get(name, 0.0) for r in records]) for name in names}


def stages(trial: Trial) -> None:
    """The time of each stage, with two threads."""
    rows: dict[str, Row] = {}
    for sequence in _recordings(trial):
        times_ms = staged(trial.config(sequence.setup, threads=THREADS), sequence)[1]
        points = round(np.mean([len(scan.points) for scan in sequence.scans]))
        rows[sequence.name] = {"Points": points} | {
            stage: ms.mean() for stage, ms in times_ms.items()
        }
    print_table("Mean time of each stage, ms", rows)

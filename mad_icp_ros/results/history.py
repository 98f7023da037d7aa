"""What a run remembers for its summary and report, in memory that does not grow with it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..estimation.pipeline import Result

MAX_STEPS = 8192


@dataclass
class Step:
    """One scan, or in a long run several in a row: the last one's state, and the worst of all."""

    elapsed_s: float
    position_m: Array
    speed_m_s: float
    slowest_ms: float
    statuses: set[Status]

    def then(self, later: "Step") -> "Step":
        return Step(
            later.elapsed_s,
            later.position_m,
            later.speed_m_s,
            max(self.slowest_ms, later.slowest_ms),
            self.statuses | later.statuses,
        )


class History:
    """Exact totals, and a timeline that becomes coarser instead of longer."""

    def __init__(self) -> None:
        self.statuses = dict.fromkeys(Status, 0)
        self.path_length_m = 0.0
        self.duration_s = 0.0
        self.steps: list[Step] = []
        self.last: Result | None = None  # that has a pose
        self._scans_per_step = 1
        self._times_ms: Counter[float] = Counter()  # to three digits, so there are few

    @property
    def scans(self) -> int:
        return sum(self.statuses.values())

    @property
    def poses(self) -> int:
        return self.scans - self.statuses[Status.SKIPPED]

    def add(self, result: Result) -> None:
        estimate = result.estimate
        position_m, time_ms = estimate.pose[:3, 3].copy(), 1e3 * result.seconds
        if estimate.status is not Status.SKIPPED:
            if self.last is not None:
                previous = self.last.estimate
                self.path_length_m += float(np.linalg.norm(position_m - previous.pose[:3, 3]))
                self.duration_s += max(estimate.stamp_ns - previous.stamp_ns, 0) / 1e9
            self.last = result
            self._times_ms[float(f"{time_ms:.3g}")] += 1
        speed_m_s = float(np.linalg.norm(estimate.twist[:3]))
        self._extend(Step(self.duration_s, position_m, speed_m_s, time_ms, {estimate.status}))
        self.statuses[estimate.status] += 1

    def time_per_scan_ms(self) -> dict[str, float]:
        """The estimator's time on the scans that have a pose. There must be one."""
        times_ms, counts = np.array(sorted(self._times_ms.items())).T
        shares = np.cumsum(counts) / counts.sum()
        ranks = {"median": 0.5, "p99": 0.99, "max": 1.0}
        return {
            "mean": round(float(np.average(times_ms, weights=counts)), 2),
            **{name: float(times_ms[shares >= share][0]) for name, share in ranks.items()},
        }

    def _extend(self, step: Step) -> None:
        if self.scans % self._scans_per_step:
            self.steps[-1] = self.steps[-1].then(step)
            return
        if len(self.steps) == MAX_STEPS:
            self.steps = list(map(Step.then, self.steps[::2], self.steps[1::2]))
            self._scans_per_step *= 2
        self.steps.append(step)

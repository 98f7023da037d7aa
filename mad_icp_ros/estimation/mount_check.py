"""Finds a LiDAR whose mount is wrong, by the motion that it shows when it is tracked alone.

Under the right mounts, all LiDARs give the same motion, whether their views overlap or not. A
straight drive hides other errors than a turn does. So for a second of each, now and then, every
LiDAR gets a small odometry of its own. Until it has passed, it is on trial.
"""

import enum
from collections import deque
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.rigid import Array, advance, invert, small_step
from ..parameters.estimator import Config
from .estimate import Estimate, Status, is_first
from .tracker import Part, Tracker

_POINTS = 8000  # of each LiDAR
_COMPARED_SCANS, _BEARABLE_SCANS = 5, 3
_LEAST_M_PER_S, _LEAST_RAD_PER_S = 0.1, 0.15
_SCANS_TO_VERIFY, _SCANS_TO_ACQUIT, _RECHECK_NS = 10, 20, 30 * 10**9
# What two sound LiDARs may differ by, besides their covariances. The share is a degree and a half.
_SIGMA_M, _SIGMA_RAD, _SIGMA_SHARE, _LEVER_M = 0.01, 0.004, 0.025, 1.0
# A cumulative sum of the differences, in sigmas. One gross difference suffices for a doubt.
_USUAL, _MOST, _DOUBTED, _WRONG = 2.5, 10.0, 6.0, 20.0
_AT_REST_SHARE = 0.4
_REMOUNTED = 0.04  # in m and rad; a smaller change of a mount does not void its check
_STRAIGHT, _TURNING = range(2)


class Verdict(enum.Enum):
    SOUND = enum.auto()
    ON_TRIAL = enum.auto()  # its points are passed on, but the pose does without them
    DOUBTED = enum.auto()


@dataclass
class _Record:
    mount: Array  # under which it has been checked
    agreed: list[int] = field(default_factory=lambda: [0, 0])  # scans, by kind of motion
    has_passed: list[bool] = field(default_factory=lambda: [False, False])
    evidence: float = 0.0
    is_wrong: bool = False

    @property
    def is_doubted(self) -> bool:
        return self.is_wrong or self.evidence > _DOUBTED

    def note(self, sigmas: float, kind: int, is_sure: bool) -> None:
        self.evidence = min(max(self.evidence + min(sigmas, _MOST) - _USUAL, 0.0), _WRONG + 1)
        if sigmas > _USUAL and self.is_doubted:
            self.agreed = [0, 0]
        elif sigmas <= _USUAL and (is_sure or not self.is_wrong):
            self.agreed[kind] += 1
        self.has_passed[kind] |= self.agreed[kind] >= _SCANS_TO_VERIFY
        is_acquitted = min(self.agreed) >= _SCANS_TO_ACQUIT
        self.is_wrong = self.evidence > _WRONG or (self.is_wrong and not is_acquitted)


class _Witness:
    """The odometry of one LiDAR, over its last few scans."""

    def __init__(self, config: Config) -> None:
        self._tracker = Tracker(config)
        self.estimates: deque[Estimate] = deque(maxlen=_COMPARED_SCANS + 1)

    def register(self, part: Part, stamp_ns: int) -> None:
        stride = len(part.points) // _POINTS | 1  # odd, so that it takes from every beam
        offsets = None if part.offsets is None else part.offsets[::stride].copy()
        thinned = part._replace(points=part.points[::stride].copy(), offsets=offsets)
        estimate = self._tracker.register_parts([thinned], stamp_ns)
        if estimate.status in (Status.LOST, Status.SKIPPED):
            self.estimates.clear()
        else:
            self.estimates.append(estimate)

    @property
    def is_tracking(self) -> bool:
        return bool(self.estimates) and self.estimates[-1].status is Status.TRACKING

    def motion(self, scans: int, start_ns: int, end_ns: int) -> tuple[Array, Array]:
        """Over the last scans, brought to those times; and its covariance, in the last axes."""
        first, *others = list(self.estimates)[-1 - scans :]
        last = others[-1]
        speed_at_first = others[0].twist if is_first(first) else first.twist
        start = advance(first.pose, speed_at_first, (start_ns - first.stamp_ns) * 1e-9)
        end = advance(last.pose, last.twist, (end_ns - last.stamp_ns) * 1e-9)
        to_own_axes = np.kron(np.eye(2), last.pose[:3, :3].T)
        covariance = 2 * np.mean([estimate.pose_covariance for estimate in others], axis=0)
        return invert(start) @ end, to_own_axes @ covariance @ to_own_axes.T


class MountCheck:
    """LiDARs go by the numbers of their parts. The first part of a scan is taken to be right."""

    def __init__(self, config: Config) -> None:
        self._config = replace(config, threads=1, estimator=Config().estimator)
        self._records: dict[int, _Record] = {}
        self._witnesses: dict[int, _Witness] = {}
        self._sufficient: int | None = None  # the first LiDAR, if it has lately tracked alone
        self._flagged_scans = 0  # since then
        self._checked_ns = 0

    def is_wrong(self, sensor: int) -> bool:
        return sensor in self._records and self._records[sensor].is_wrong

    def judge(
        self, parts: Sequence[Part], stamp_ns: int, last: Estimate | None, pending: Container[int]
    ) -> list[Verdict]:
        """One for each part of a sweep.

        `last` is the estimate of the sweep before. The `pending` LiDARs are still being calibrated.
        """
        if len(parts) < 2:
            return [Verdict.SOUND] * len(parts)
        first, *others = parts
        is_unknown = last is None or is_first(last) or last.status is Status.LOST
        kind = None if last is None else _kind_of(last.twist)
        due = [part for part in others if self._is_due(part, stamp_ns, kind, is_unknown)]
        if due:
            self._hear([first, *due], stamp_ns)
        else:
            self._witnesses = {}
            is_tracking = last is not None and last.status is Status.TRACKING
            self._note_first(self._sufficient, is_tracking)
        return [Verdict.SOUND, *(self._verdict(part, kind, first, pending) for part in others)]

    def _note_first(self, sensor: int | None, is_tracking: bool) -> None:
        """A flagged scan or two are not worth the risk of a wrong LiDAR in the map."""
        self._flagged_scans = 0 if is_tracking else self._flagged_scans + 1
        if is_tracking or self._flagged_scans > _BEARABLE_SCANS:
            self._sufficient = sensor if is_tracking else None

    def _verdict(
        self, part: Part, kind: int | None, first: Part, pending: Container[int]
    ) -> Verdict:
        record = self._records[part.sensor]
        has_passed = all(record.has_passed) if kind is None else record.has_passed[kind]
        if record.is_doubted:
            return Verdict.DOUBTED
        is_needed = self._sufficient != first.sensor
        is_ready = has_passed and part.sensor not in pending
        return Verdict.SOUND if is_ready or is_needed else Verdict.ON_TRIAL

    def _is_due(self, part: Part, stamp_ns: int, kind: int | None, is_unknown: bool) -> bool:
        record, mount = self._records.get(part.sensor), part.mounts[0]
        is_static = len(part.mounts) == 1
        if record is None or (is_static and np.abs(mount - record.mount).max() > _REMOUNTED):
            # A LiDAR that was found wrong must prove itself, as a calibration may wander.
            is_wrong = record is not None and record.is_wrong
            record, is_unknown = _Record(mount, is_wrong=is_wrong), True
            self._witnesses.pop(part.sensor, None)
            self._records[part.sensor] = record
        if abs(stamp_ns - self._checked_ns) > _RECHECK_NS:
            self._checked_ns = stamp_ns
            for other in self._records.values():
                other.agreed = other.agreed if other.is_wrong else [0, 0]
        if kind is None:  # at rest, only until it is known whether the first suffices
            witness = self._witnesses.get(part.sensor)
            return is_unknown or bool(witness and len(witness.estimates) == 1)
        return record.is_doubted or record.agreed[kind] < _SCANS_TO_VERIFY

    def _hear(self, parts: list[Part], stamp_ns: int) -> None:
        self._witnesses = {
            part.sensor: self._witnesses.get(part.sensor) or _Witness(self._config)
            for part in parts
        }
        for part in parts:
            self._witnesses[part.sensor].register(part, stamp_ns)
        first = self._witnesses[parts[0].sensor]
        if not (first.estimates and is_first(first.estimates[-1])):
            self._note_first(parts[0].sensor, first.is_tracking)
        kind = _kind_of(first.estimates[-1].twist) if first.estimates else _STRAIGHT
        if kind is None:
            return
        for part in parts[1:]:
            own = self._witnesses[part.sensor]
            is_sure = own.is_tracking and first.is_tracking
            sigmas, record = _disagreement(own, first), self._records[part.sensor]
            if sigmas is not None or not record.is_doubted:
                record.note(sigmas or 0.0, kind, is_sure)


def _disagreement(own: _Witness, first: _Witness) -> float | None:
    """In sigmas. None if they cannot be compared."""
    scans = min(len(own.estimates), len(first.estimates)) - 1
    if scans < 1:
        return None
    times_ns = first.estimates[-1 - scans].stamp_ns, first.estimates[-1].stamp_ns
    (found, covariance), (expected, more) = (each.motion(scans, *times_ns) for each in (own, first))
    sizes = [_sizes(small_step(np.eye(4), motion)) for motion in (found, expected)]
    lesser, greater = sorted(metres + _LEVER_M * radians for metres, radians in sizes)
    # What travels with the robot makes a LiDAR report rest, which no wrong mount does.
    if lesser < _AT_REST_SHARE * greater:
        return None
    allowance = (_SIGMA_M + _SIGMA_SHARE * greater, _SIGMA_RAD + _SIGMA_SHARE * sizes[1][1])
    spread = covariance + more + np.diag(np.repeat(allowance, 3) ** 2)
    difference = small_step(expected, found)
    return float(np.sqrt(difference @ np.linalg.solve(spread, difference)))


def _sizes(twist: Array) -> tuple[float, float]:
    return float(np.linalg.norm(twist[:3])), float(np.linalg.norm(twist[3:]))


def _kind_of(twist: Array) -> int | None:
    m_per_s, rad_per_s = _sizes(twist)
    if rad_per_s > _LEAST_RAD_PER_S:
        return _TURNING
    return _STRAIGHT if m_per_s > _LEAST_M_PER_S else None

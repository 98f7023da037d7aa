"""An IMU's topic on its way to the tracker: its mount, the wait for it, and what is said of it."""

import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

from ..common.transforms import Lookup
from ..sensors.fault_notice import FaultNotice
from ..sensors.samples import ImuSample
from ._core import ImuReport
from .imu_findings import Fault, corrections, fault_text, findings
from .tracker import Tracker

_SCANS_TO_CALIBRATE = 20  # until then, a contradiction may still be explained
_SCANS_TO_SETTLE = 30  # before a value is offered for pasting
_OTHER_CLOCK_S = 0.5
_LONGEST_WAIT_S = 0.15


class ImuFeed:
    """`add` may run on another thread."""

    def __init__(
        self,
        topic: str,
        tracker: Tracker,
        lookup: Lookup,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self.notices = [FaultNotice(topic, name, warn, info) for name in ("gyro", "accelerometer")]
        self.time_offset_ns = 0
        self._topic, self._tracker, self._lookup, self._info = topic, tracker, lookup, info
        self._arrival = threading.Condition()
        self._latest_ns: int | None = None
        self._awaited_ns: int | None = None
        self._latest_at_last_scan_ns: int | None = None
        self.frame = ""  # of its messages
        self._is_silent = False
        self._report: ImuReport | None = None
        self._scans_corrected: Counter[str] = Counter()

    def add(self, sample: ImuSample) -> None:
        if not sample.has_gyro:
            return
        self._tracker.add_imu(sample.stamp_ns, sample.angular_velocity, sample.force)
        with self._arrival:
            self._latest_ns, self.frame = sample.stamp_ns, sample.frame_id
            if self._awaited_ns is not None and sample.stamp_ns >= self._awaited_ns:
                self._arrival.notify()

    def prepare(self, end_ns: int, sensor_frame: str, base_frame: str, wait_s: float) -> None:
        """Before a scan that ends at `end_ns`. An IMU that is stamped late is waited for longer."""
        if wait_s and not self._is_silent:
            wait_s = min(wait_s + max(-self.time_offset_ns * 1e-9, 0.0), _LONGEST_WAIT_S)
            with self._arrival:
                awaited_ns = self._awaited_ns = end_ns - self.time_offset_ns
                self._arrival.wait_for(lambda: (self._latest_ns or 0) >= awaited_ns, wait_s)
                self._awaited_ns = None
        frame = self.frame or base_frame
        is_built_in = frame == sensor_frame
        by_tf = None if is_built_in else self._lookup(sensor_frame, frame)
        self._tracker.place_imu(by_tf, is_built_in)

    def conclude(self, end_ns: int, report: ImuReport) -> None:
        """After a scan was registered."""
        faults = Fault(report.gyro), Fault(report.accelerometer)
        self._is_silent = faults[0] is Fault.NO_SAMPLES
        self._note(self.notices[0], faults[0], report, end_ns)
        self._latest_at_last_scan_ns = self._latest_ns
        if faults[0] is not Fault.NONE:
            return
        self._note(self.notices[1], faults[1], report, end_ns)
        self._report, self.time_offset_ns = report, round(report.time_offset_s * 1e9)
        for kind, text in corrections(report, self._tracker.assumed_imu_mount).items():
            self._scans_corrected[kind] += 1
            if self._scans_corrected[kind] == _SCANS_TO_SETTLE:
                self._info(f"{self._topic} {text}")

    def findings(self) -> dict[str, Any]:
        """As of the last scan that used the IMU."""
        return findings(self._report) if self._report else {}

    def _note(self, notice: FaultNotice, fault: Fault, report: ImuReport, end_ns: int) -> None:
        if fault is Fault.CONTRADICTS:
            notice.note(fault_text(fault, report), patience=_SCANS_TO_CALIBRATE)
            return
        text = self._silence(end_ns) if fault is Fault.NO_SAMPLES else ""
        notice.note(text or fault_text(fault, report), fault.name)

    def _silence(self, end_ns: int) -> str:
        """Why there are no samples, if it is not that they have stopped."""
        if self._latest_ns is None:
            return "has no samples yet: check that it is published, with an angular velocity"
        ahead_s = (self._latest_ns - end_ns) * 1e-9
        if self._latest_ns == self._latest_at_last_scan_ns or abs(ahead_s) < _OTHER_CLOCK_S:
            return ""
        return (
            f"has no samples at the time of the scans, but {abs(ahead_s):.1f} s "
            f"{'after' if ahead_s > 0 else 'before'} them: stamp both on one clock"
        )

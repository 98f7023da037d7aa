"""How the node is doing, told to the log and on /diagnostics."""

import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ..common.console import one_line
from ..estimation.estimate import Estimate, Status, is_first
from ..estimation.pipeline import Result

_SHOWN_S = 2.0  # how long a problem stays on /diagnostics after its last report
_RATE_WINDOW_S = 2.0
_LOG_CHANGE_S, _LOG_REPEAT_S = 5.0, 60.0
_AXES = ("x", "y", "z", "roll", "pitch", "yaw")


@dataclass(frozen=True)
class _Problem:
    message: str
    is_error: bool
    reported: float


class Diagnostics:
    """Any thread may report."""

    def __init__(self, node: Any) -> None:
        self.counts = Counter(processed=0, skipped=0, without_mount=0, failures=0)
        self._node, self._logger = node, node.get_logger()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._problems: dict[str, _Problem] = {}
        self._logged: dict[str, _Problem] = {}
        self._warned: set[str] = set()
        self._published: deque[float] = deque(maxlen=500)
        self._last: tuple[Result, float, float] | None = None

    # Each severity needs a call site of its own in rclpy.
    def info(self, message: str) -> None:
        self._logger.info(one_line(message))

    def warn(self, message: str) -> None:
        self._logger.warning(one_line(message))

    def warn_once(self, message: str, kind: str = "") -> None:
        if (kind or message) not in self._warned:
            self._warned.add(kind or message)
            self.warn(message)

    def error(self, message: str) -> None:
        self._logger.error(one_line(message))

    def report(self, kind: str, message: str, *, is_error: bool = False, log: bool = True) -> None:
        """Note a problem that may recur with every scan. The log gets it now and then."""
        problem = self._problems[kind] = _Problem(message, is_error, time.monotonic())
        if logged := self._logged.get(kind):
            pause_s = _LOG_REPEAT_S if logged.message == message else _LOG_CHANGE_S
            log = log and problem.reported - logged.reported > pause_s
        if log:
            self._logged[kind] = problem
            self.warn(message)

    def clear(self, kind: str) -> None:
        self._problems.pop(kind, None)

    def note_published(self, result: Result, delay_s: float) -> None:
        """Note a scan whose pose went out `delay_s` after the cloud came in."""
        estimate = result.estimate
        age_s = (self._node.get_clock().now().nanoseconds - estimate.stamp_ns) * 1e-9
        self._last = (result, delay_s, age_s)
        self._published.append(time.monotonic())
        self.counts["processed"] += 1
        for status in (Status.DEGENERATE, Status.LOST):
            if estimate.status is status and not is_first(estimate):
                message = f"{status.name}: {estimate.reason}"
                self.report(status.name, message, is_error=status is Status.LOST)

    def publish(self, extra_values: dict[str, object]) -> None:
        now = time.monotonic()
        problems = [p for p in list(self._problems.values()) if now - p.reported < _SHOWN_S]
        status = DiagnosticStatus(name=self._node.get_fully_qualified_name().lstrip("/"))
        status.hardware_id = self._last[0].sensor_frame if self._last else "none"
        if problems or not self._last:
            is_error = any(problem.is_error for problem in problems)
            status.level = DiagnosticStatus.ERROR if is_error else DiagnosticStatus.WARN
            status.message = "; ".join(p.message for p in problems) or "waiting for the first scan"
        else:
            status.level, status.message = DiagnosticStatus.OK, self._last[0].estimate.status.name
        values = {"rate_hz": f"{self._rate_hz(now):.1f}", **self._scan_values()}
        status.values = [
            KeyValue(key=key, value=str(value))
            for key, value in {**values, **self.counts, **extra_values}.items()
        ]
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _rate_hz(self, now: float) -> float:
        times = [moment for moment in list(self._published) if now - moment < _RATE_WINDOW_S]
        return (len(times) - 1) / (times[-1] - times[0]) if len(set(times)) > 1 else 0.0

    def _scan_values(self) -> dict[str, str]:
        if self._last is None:
            return {"status": "WAITING"}
        result, delay_s, age_s = self._last
        return {
            "status": result.estimate.status.name,
            "matched_share": f"{result.estimate.matched_share:.2f}",
            "weak_direction": _weak_direction(result.estimate),
            "error_bound": _error_bound(result.estimate),
            "registration_ms": f"{result.seconds * 1e3:.1f}",
            "delay_ms": f"{delay_s * 1e3:.1f}",
            "stamp_age_ms": f"{age_s * 1e3:.1f}",
            "base_frame": result.base_frame,
        }


def _error_bound(estimate: Estimate) -> str:
    parts = zip(_AXES, estimate.error_bound, strict=True)
    return ", ".join(f"{axis} {bound:.3f}" for axis, bound in parts)


def _weak_direction(estimate: Estimate) -> str:
    if estimate.weak_direction is None:
        return "none"
    parts = zip(_AXES, np.round(estimate.weak_direction, 2), strict=True)
    return ", ".join(f"{axis} {share:+.2f}" for axis, share in parts if abs(share) >= 0.2)

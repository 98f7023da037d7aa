"""The pose on TF: once a scan, or predicted to the present at a steady rate."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.rigid import Array, advance, invert
from ...estimation.estimate import Estimate, Status
from ...estimation.pipeline import Result
from ...parameters.settings import Settings
from ..diagnostics import Diagnostics
from ..inputs.tf_listener import TfListener
from ..messages import transform_message

try:
    from tf2_ros import TransformBroadcaster
except ImportError:
    from ..fallbacks import TransformBroadcaster

_CLOCK_JUMP_NS = 500_000_000


@dataclass(frozen=True)
class _Link:
    """An estimate, and the frame of the robot by which TF ties it to odom."""

    estimate: Estimate
    frame: str
    base_from_frame: Array


class TfOutput:
    """Its stamps only increase, until time itself jumps back."""

    def __init__(
        self,
        node: Any,
        settings: Settings,
        listener: TfListener,
        diagnostics: Diagnostics,
        extrapolate: Callable[[int], Array | None],
    ) -> None:
        self._extrapolate = extrapolate
        self._config, self._odom_frame = settings.node, settings.frames.odom_frame
        self._clock, self._listener, self._diagnostics = node.get_clock(), listener, diagnostics
        self._enabled = self._config.publish_tf and listener.available
        self._broadcaster = TransformBroadcaster(node) if self._enabled else None
        self._lock = threading.Lock()
        self._link: _Link | None = None
        self._sent_ns = self._clock_ns = -1

    def update(self, result: Result) -> None:
        if not self._enabled:
            return
        with self._lock:
            stamp_ns, now_ns = result.estimate.stamp_ns, self._now_ns()
            # tf2 sorts a frame's samples by time, so late poses must not mix with predicted ones.
            predicting = self._config.tf_rate > 0 and self._is_near(stamp_ns, now_ns)
            if predicting and result.estimate.status is Status.LOST:
                return  # the prediction runs out, as it does without scans
            self._link = self._choose_link(result)
            self._send(now_ns if predicting else stamp_ns)

    def restart(self) -> None:
        """Forget the last pose and stamp, after a reset or a jump in the scans' time."""
        with self._lock:
            self._link = None
            if self._config.tf_rate == 0 or not self._is_near(self._sent_ns, self._now_ns()):
                self._sent_ns = -1

    def predict_until(self, stopping: threading.Event) -> None:
        """Runs on a thread of its own, so that neither a scan nor a service delays it."""
        while not stopping.wait(1.0 / self._config.tf_rate):
            with self._lock:
                now_ns = self._now_ns()
                if self._link and self._is_near(self._link.estimate.stamp_ns, now_ns):
                    self._send(now_ns)

    def _now_ns(self) -> int:
        now_ns: int = self._clock.now().nanoseconds
        if now_ns < self._clock_ns - _CLOCK_JUMP_NS:
            self._sent_ns = -1
        self._clock_ns = now_ns
        return now_ns

    def _is_near(self, stamp_ns: int, now_ns: int) -> bool:
        return abs(now_ns - stamp_ns) * 1e-9 <= self._config.max_prediction

    def _send(self, stamp_ns: int) -> None:
        if self._link is None or self._broadcaster is None or stamp_ns <= self._sent_ns:
            return
        estimate, pose = self._link.estimate, self._extrapolate(stamp_ns)
        if pose is None:
            pose = advance(estimate.pose, estimate.twist, (stamp_ns - estimate.stamp_ns) * 1e-9)
        pose = pose @ self._link.base_from_frame
        parent, child = self._ends(self._link.frame)
        message = transform_message(
            stamp_ns, parent, child, invert(pose) if self._config.invert_tf else pose
        )
        self._listener.note_own_transform(message)
        self._broadcaster.sendTransform(message)
        self._sent_ns = stamp_ns

    def _ends(self, frame: str) -> tuple[str, str]:
        return (frame, self._odom_frame) if self._config.invert_tf else (self._odom_frame, frame)

    def _choose_link(self, result: Result) -> _Link | None:
        """The link to publish, unless it would give a frame two parents or close a loop."""
        frame, frame_from_base = result.base_frame, np.eye(4)
        if not self._config.invert_tf:  # a base that is mounted on something moves all of that
            frame, frame_from_base = self._listener.static.ancestors(frame).popitem()
        parent, child = self._ends(frame)
        other_parent = next(iter(self._listener.frames_above(child)), None)
        if child in (parent, *self._listener.frames_above(parent)):
            self._diagnostics.report(
                "tf",
                f"no TF is published, since {result.base_frame!r} is tied to "
                f"{self._odom_frame!r} already: choose another odom_frame, or turn publish_tf off",
            )
            return None
        if other_parent not in (None, parent):
            self._diagnostics.report(
                "tf",
                f"no TF is published, since {child!r} has the parent {other_parent!r} already: "
                "check base_frame and invert_tf, or turn publish_tf off",
            )
            return None
        if other_parent:
            self._diagnostics.report(
                "tf",
                f"another node also publishes {parent!r} to {child!r}: turn its TF or publish_tf "
                "off, or set invert_tf and another odom_frame",
            )
        return _Link(result.estimate, frame, invert(frame_from_base))

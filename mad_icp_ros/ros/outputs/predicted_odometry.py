"""`~/odom_predicted`: the odometry at each sample of the IMU."""

from typing import Any

from ...estimation.pipeline import Pipeline, Result
from ...parameters.settings import Settings
from .odometry_output import OdometryOutput

_TIME_JUMP_NS = 500_000_000


class PredictedOdometry:
    """It costs nothing while nobody listens. Its stamps only increase, until time jumps back."""

    def __init__(self, node: Any, settings: Settings, pipeline: Pipeline) -> None:
        self._settings, self._pipeline = settings, pipeline
        self._output = OdometryOutput(node, "~/odom_predicted", 200, settings)
        self._last: Result | None = None
        self._sent_ns = 0

    def update(self, result: Result) -> None:
        self._last = result

    def publish_at(self, stamp_ns: int) -> None:
        """`stamp_ns` is that of a sample that has just come, on the LiDAR's clock."""
        last, config = self._last, self._settings.node
        if last is None or 0 <= self._sent_ns - stamp_ns < _TIME_JUMP_NS:
            return
        is_recent = (stamp_ns - last.estimate.stamp_ns) * 1e-9 <= config.max_prediction
        if not (is_recent and self._output.is_heard):
            return
        if estimate := self._pipeline.extrapolate(stamp_ns):
            self._output.publish(estimate, last.base_frame)
            self._sent_ns = stamp_ns

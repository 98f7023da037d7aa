"""The work on each scan, which runs off the executor's thread."""

import math
import threading
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..estimation.pipeline import MissingExtrinsicsError, Pipeline, Result
from ..parameters.settings import Settings
from ..sensors.collator import cloud_frame
from ..sensors.samples import ImuSample
from .diagnostics import Diagnostics
from .health import Health, HealthOutput
from .inputs.scan_queue import QueuedCloud, ScanQueue
from .inputs.tf_listener import TfListener
from .outputs.map_accumulator import MapAccumulator
from .outputs.mapper_feed import MapperFeed
from .outputs.odometry_output import OdometryOutput
from .outputs.predicted_odometry import PredictedOdometry
from .outputs.tf_output import TfOutput
from .outputs.visualization import VisualizationPublishers

_IDLE_S = 0.25
_EXTRINSICS_WAIT_S = 1.0
_AUXILIARY_WAIT_S = 0.03
_MAX_FAILURES_IN_A_ROW = 10
_CLOCK_TOLERANCE_S = 2.0
_UNPREDICTED_SCANS = 4  # in a row: fewer are a slow scan, or a bag's first before its /clock
_CLOCK_REMEDY = (
    "For a bag or a simulator, set use_sim_time and publish /clock; for a driver, choose host "
    "time (Ouster: timestamp_mode, Hesai: use_timestamp_type, RoboSense: use_lidar_clock)"
)


class Worker:
    """Takes clouds from `queue`, and publishes what comes of them."""

    def __init__(
        self, node: Any, settings: Settings, listener: TfListener, diagnostics: Diagnostics
    ) -> None:
        self.queue = ScanQueue(settings.node.max_delay)
        topics = map(node.resolve_topic_name, ("points", *settings.input.extra_topics))
        self.pipeline = Pipeline(
            settings, listener.extrinsics, diagnostics.warn, diagnostics.info, list(topics)
        )
        self.tf = TfOutput(node, settings, listener, diagnostics, self.pipeline.extrapolate_pose)
        has_imu = self.pipeline.imu is not None
        self._predicted = PredictedOdometry(node, settings, self.pipeline) if has_imu else None
        self._settings, self._listener, self._diagnostics = settings, listener, diagnostics
        self._clock = node.get_clock()
        self._odometry = OdometryOutput(node, settings.node.odom_topic, 50, settings)
        self.health = HealthOutput(node)
        self._visualization = VisualizationPublishers(
            node, self.pipeline, settings.frames.odom_frame
        )
        self._accumulator = MapAccumulator(self.pipeline, settings.node.map_resolution)
        self._mapper_feed = MapperFeed(node, self.pipeline)
        self._busy = threading.Lock()
        self._waited_for_extrinsics = False
        self._frames = ("", "")
        self._last_queued: QueuedCloud | None = None
        self._last_stamp_ns = self._time_jumps = 0
        self._unpredicted_scans = 0

    def work_until(self, stopping: threading.Event) -> None:
        """Survives an exception in a scan, but not one in scan after scan."""
        failures = 0
        while not stopping.is_set():
            queued = self.queue.take(_IDLE_S)
            try:
                if queued and not self._waited_for_extrinsics:
                    self._wait_for_extrinsics(cloud_frame(queued.cloud), stopping)
                with self._busy:
                    if queued and self.queue.is_open:
                        self._process(queued)
                        failures = 0
                    elif self._last_queued:
                        self._process(self._last_queued, is_done=True)
                    self._visualization.refresh()
            except Exception as error:
                failures += 1
                if failures >= _MAX_FAILURES_IN_A_ROW:
                    raise
                self._report_failure(error)

    def add_imu(self, sample: ImuSample) -> None:
        """On the executor's thread."""
        self.pipeline.add(sample)
        if self._predicted and self.pipeline.imu:
            self._predicted.publish_at(sample.stamp_ns + self.pipeline.imu.time_offset_ns)

    def reset(self, odom_from_base: Array | None = None) -> None:
        self.queue.clear()
        with self._busy:
            self.pipeline.reset(odom_from_base)
            self.tf.restart()
            self._visualization.reset()
            self._accumulator.reset()

    def pause(self) -> None:
        self.queue.is_open = False
        self.queue.clear()
        with self._busy:
            self._last_queued = None
            self.tf.restart()

    def set_filters(self, settings: Settings) -> None:
        with self._busy:
            self.pipeline.set_filters(settings)

    def save_map(self, path: Path) -> str:
        with self._busy:
            self._accumulator.take_last_scan()
        return self._accumulator.save(path)

    def _wait_for_extrinsics(self, sensor_frame: str, stopping: threading.Event) -> None:
        """Hold the first scans for a moment, since the extrinsics often come with them."""
        self._waited_for_extrinsics = True
        until = time.monotonic() + _EXTRINSICS_WAIT_S
        self.queue.excuse_wait(until)
        while self.pipeline.find_base(sensor_frame) is None and time.monotonic() < until:
            expected = self._settings.frames.base_frame or self._listener.may_receive_more()
            if not expected or stopping.wait(0.02):
                break
        self.queue.excuse_wait(time.monotonic())

    def _process(self, queued: QueuedCloud, is_done: bool = False) -> None:
        """With `is_done`, no cloud has followed this one, and what it left waiting is finished."""
        self._last_queued = None if is_done else queued
        deadline_s = self._settings.config.deadline or queued.deadline_s
        try:
            for result in (
                self.pipeline.finish(deadline_s)
                if is_done
                else self.pipeline.process(queued.cloud, deadline_s, _AUXILIARY_WAIT_S)
            ):
                self._hand_on(result, queued)
        except MissingExtrinsicsError as error:
            self._diagnostics.counts["without_mount"] += 1
            self._diagnostics.report("extrinsics", str(error), is_error=True)

    def _hand_on(self, result: Result, queued: QueuedCloud) -> None:
        if self.pipeline.time_jumps > self._time_jumps:
            self._time_jumps = self.pipeline.time_jumps
            self.tf.restart()
        if result.estimate.status is Status.SKIPPED:
            self._diagnostics.counts["skipped"] += 1
            self._diagnostics.report("skipped", f"scan skipped: {result.estimate.reason}")
        else:
            self._publish(result, queued)
        self._accumulator.update(result)

    def _publish(self, result: Result, queued: QueuedCloud) -> None:
        estimate = result.estimate
        parts = (estimate.pose, estimate.twist, estimate.pose_covariance, estimate.twist_covariance)
        if not all(np.isfinite(part).all() for part in parts):  # one NaN stays in Nav2 for ever
            raise FloatingPointError("the estimate is not finite")
        odom_frame = self._settings.frames.odom_frame
        if estimate.stamp_ns < self._last_stamp_ns:  # the last one was a timestamp outlier
            self.tf.restart()
        self._last_stamp_ns = estimate.stamp_ns
        self.tf.update(result)
        self._odometry.publish(estimate, result.base_frame)
        bound_m = math.hypot(*estimate.error_bound[:3])
        self.health.publish(
            Health(estimate.status.name, estimate.reason, estimate.matched_share, bound_m)
        )
        if self._predicted:
            self._predicted.update(result)
        self._diagnostics.note_published(result, time.monotonic() - queued.arrived)
        self._diagnostics.clear("extrinsics")
        if self._frames != (result.base_frame, result.sensor_frame):
            self._frames = (result.base_frame, result.sensor_frame)
            self._diagnostics.info(
                f"tracking {result.base_frame!r} in {odom_frame!r}, "
                f"from clouds in {result.sensor_frame!r}"
            )
        self._check_clock(estimate.stamp_ns, time.monotonic() - queued.arrived)
        self._check_prediction(estimate.stamp_ns)
        self._visualization.update(result)
        self._mapper_feed.update(result)

    def _check_clock(self, stamp_ns: int, delay_s: float) -> None:
        age_s = (self._clock.now().nanoseconds - stamp_ns) * 1e-9 - delay_s
        # The first clouds of a bag may come before its first /clock.
        if abs(age_s) > _CLOCK_TOLERANCE_S and self._diagnostics.counts["processed"] > 3:
            self._diagnostics.warn_once(
                f"the scans' stamps are {abs(age_s):.0f} s {'behind' if age_s > 0 else 'ahead of'} "
                "this node's clock: odometry is sound, but TF look-ups at the present fail. "
                + _CLOCK_REMEDY,
                kind="clock",
            )

    def _check_prediction(self, stamp_ns: int) -> None:
        """The predicted TF must last until the next scan."""
        config = self._settings.node
        if not (config.tf_rate and config.publish_tf):
            return
        age_s = (self._clock.now().nanoseconds - stamp_ns) * 1e-9
        reach_s = max(-age_s, age_s + (self.queue.period_s or 0.0))
        is_covered = reach_s <= config.max_prediction
        self._unpredicted_scans = 0 if is_covered else self._unpredicted_scans + 1
        if self._unpredicted_scans >= _UNPREDICTED_SCANS:
            self._diagnostics.report(
                "prediction",
                f"the predicted TF has gaps or has stopped: scans are stamped {abs(age_s):.1f} s "
                f"{'before' if age_s > 0 else 'after'} the present, and max_prediction is "
                f"{config.max_prediction:g} s. {_CLOCK_REMEDY}",
                log=self._unpredicted_scans == _UNPREDICTED_SCANS,
            )

    def _report_failure(self, error: Exception) -> None:
        self._diagnostics.counts["failures"] += 1
        message = f"a scan failed with {type(error).__name__}: {error}; please report it"
        self._diagnostics.report("failure", message, is_error=True, log=False)
        place = traceback.extract_tb(error.__traceback__)[-1]
        self._diagnostics.error(f"{message} ({Path(place.filename).name}, line {place.lineno})")

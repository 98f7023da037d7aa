"""The work on each scan, which runs off the executor's thread."""

import threading
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..estimation.pipeline import MissingMountError, Pipeline, Result, cloud_frame
from ..parameters.settings import Settings
from .diagnostics import Health
from .inputs.scan_queue import Backlog, Job
from .inputs.tf_listener import TfListener
from .messages import odometry_message
from .outputs.map_accumulator import MapKeeper
from .outputs.tf_output import TfOutput
from .outputs.visualization import Views

_IDLE_S = 0.25
_MOUNT_WAIT_S = 1.0
_AID_WAIT_S = 0.03
_MAX_FAILURES_IN_A_ROW = 10
_CLOCK_TOLERANCE_S = 2.0


class Worker:
    """Takes clouds from `backlog`, and publishes what comes of them."""

    def __init__(self, node: Any, settings: Settings, listener: TfListener, health: Health) -> None:
        self.backlog = Backlog(settings.node.max_delay)
        self.pipeline = Pipeline(settings, listener.lookup, health.warn, health.info)
        self.tf = TfOutput(node, settings, listener, health)
        self._settings, self._listener, self._health = settings, listener, health
        self._clock = node.get_clock()
        self._odometry = node.create_publisher(Odometry, settings.node.odom_topic, 50)
        self._views = Views(node, self.pipeline, settings.frames.odom_frame)
        self._map = MapKeeper(self.pipeline, settings.node.map_resolution)
        self._busy = threading.Lock()
        self._waited_for_mount = False
        self._frames = ("", "")
        self._last_stamp_ns = 0

    def work_until(self, stopping: threading.Event) -> None:
        """Survives an exception in a scan, but not one in scan after scan."""
        failures = 0
        while not stopping.is_set():
            job = self.backlog.take(_IDLE_S)
            try:
                if job and not self._waited_for_mount:
                    self._wait_for_mount(cloud_frame(job.cloud), stopping)
                with self._busy:
                    if job:
                        self._answer(job)
                        failures = 0
                    self._views.refresh()
            except Exception as error:
                failures += 1
                if failures >= _MAX_FAILURES_IN_A_ROW:
                    raise
                self._report_failure(error)

    def reset(self, odom_from_base: Array | None = None) -> None:
        self.backlog.clear()
        with self._busy:
            self.pipeline.reset(odom_from_base)
            self.tf.restart()
            self._views.reset()
            self._map.reset()

    def save_map(self, path: Path) -> str:
        with self._busy:
            self._map.take_last_scan()
        return self._map.save(path)

    def _wait_for_mount(self, sensor_frame: str, stopping: threading.Event) -> None:
        """Hold the first scans for a moment, since a mount is often sent together with them."""
        self._waited_for_mount = True
        until = time.monotonic() + _MOUNT_WAIT_S
        self.backlog.excuse_wait(until)
        while self.pipeline.find_base(sensor_frame) is None and time.monotonic() < until:
            expected = self._settings.frames.base_frame or self._listener.may_hear_more()
            if not expected or stopping.wait(0.02):
                break
        self.backlog.excuse_wait(time.monotonic())

    def _answer(self, job: Job) -> None:
        jumps = self.pipeline.time_jumps
        deadline_s = self._settings.config.deadline or job.deadline_s
        try:
            result = self.pipeline.process(job.cloud, deadline_s, _AID_WAIT_S)
        except MissingMountError as error:
            self._health.counts["without_mount"] += 1
            self._health.report("mount", str(error), is_error=True)
            return
        if self.pipeline.time_jumps > jumps:
            self.tf.restart()
        if result.estimate.status is Status.SKIPPED:
            self._health.counts["skipped"] += 1
            self._health.report("skipped", f"scan skipped: {result.estimate.reason}")
        else:
            self._publish(result, job)
        self._map.update(result)

    def _publish(self, result: Result, job: Job) -> None:
        estimate = result.estimate
        parts = (estimate.pose, estimate.twist, estimate.pose_covariance, estimate.twist_covariance)
        if not all(np.isfinite(part).all() for part in parts):  # one NaN stays in Nav2 for ever
            raise FloatingPointError("the estimate is not finite")
        odom_frame = self._settings.frames.odom_frame
        if estimate.stamp_ns < self._last_stamp_ns:  # the last one was a stray
            self.tf.restart()
        self._last_stamp_ns = estimate.stamp_ns
        self.tf.update(result)
        self._odometry.publish(odometry_message(result, odom_frame, self._settings.node))
        self._health.answered(result, time.monotonic() - job.arrived)
        self._health.clear("mount")
        if self._frames != (result.base_frame, result.sensor_frame):
            self._frames = (result.base_frame, result.sensor_frame)
            self._health.info(
                f"tracking {result.base_frame!r} in {odom_frame!r}, "
                f"from clouds in {result.sensor_frame!r}"
            )
        self._check_clock(estimate.stamp_ns, time.monotonic() - job.arrived)
        self._views.update(result)

    def _check_clock(self, stamp_ns: int, delay_s: float) -> None:
        age_s = (self._clock.now().nanoseconds - stamp_ns) * 1e-9 - delay_s
        # The first clouds of a bag may come before its first /clock.
        if abs(age_s) > _CLOCK_TOLERANCE_S and self._health.counts["processed"] > 3:
            self._health.warn_once(
                f"the scans' stamps are {abs(age_s):.0f} s {'behind' if age_s > 0 else 'ahead of'} "
                "this node's clock: odometry is sound, but TF look-ups at the present fail. For a "
                "bag or a simulator, set use_sim_time and publish /clock; for a driver, choose "
                "host time (Ouster: timestamp_mode, Hesai: use_timestamp_type, RoboSense: "
                "use_lidar_clock)",
                kind="clock",
            )

    def _report_failure(self, error: Exception) -> None:
        self._health.counts["failures"] += 1
        message = f"a scan failed with {type(error).__name__}: {error}; please report it"
        self._health.report("failure", message, is_error=True, log=False)
        place = traceback.extract_tb(error.__traceback__)[-1]
        self._health.error(f"{message} ({Path(place.filename).name}, line {place.lineno})")

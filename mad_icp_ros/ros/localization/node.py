"""The localisation node: wires the odometry's scans, TF and the grid to a live localiser."""

import contextlib
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from ...common.console import one_line
from ...common.errors import InputError
from ...common.rigid import Array
from ...localization.last_pose import LastPose
from ...localization.live import LiveLocalizer
from ...localization.localizer import NO_DATUM, Localizer, resume, start_at, stored_map_of
from ...mapping.feed import all_points, decode
from ...mapping.grid.occupancy import Grid, grid_at
from ...parameters.settings import LOCALIZATION_PARAMETERS
from ..declare import declare_settings
from ..health import HealthOutput
from ..mapping.globe import FixInput, GlobeServices
from ..mapping.map_outputs import MapOutputs
from ..outputs.mapper_feed import FEED_DEPTH, FEED_TOPIC
from . import fix_output
from .amcl_face import AmclFace
from .fit_report import FitReport

_REPORT_PERIOD_S = 0.5  # it also wakes the executor, so that it notices a signal
_SAVE_PERIOD_S, _STOREY_PERIOD_S = 2.0, 0.25


class _StoppedError(Exception):
    """The node ends before its grid is ready."""


class LocalizationNode(Node):  # type: ignore[misc]
    """Spin it, and run each of `loops` on a thread of its own."""

    def __init__(self) -> None:
        super().__init__("mad_icp_localizer", automatically_declare_parameters_from_overrides=True)
        self._settings = settings = declare_settings(self, LOCALIZATION_PARAMETERS)
        config = settings.localization
        self._outputs, path = MapOutputs(self, settings), config.map_path()
        localizer = Localizer(path)
        self._last_pose = LastPose(path, self.get_namespace()) if config.remember_pose else None
        if config.initial_pose:
            start_at(localizer, config.initial_pose)
        elif self._last_pose and (pose := self._last_pose.read()) is not None:
            resume(localizer, pose)
        self._map, self._localizer = stored_map_of(localizer), LiveLocalizer(localizer)
        self._pose: Array | None = None
        self._position_m: Array | None = None  # the last that was known
        self.loops = [self._localize_until, self._keep_until]

        self._face = AmclFace(self, settings, self._localizer, self._outputs.warn)
        self._report = FitReport(self, one_line(path.name))
        self._health = HealthOutput(self)
        self._join_the_earth(settings.mapping.gnss_topic)
        self.create_subscription(UInt8MultiArray, FEED_TOPIC, self._on_scan, FEED_DEPTH)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_REPORT_PERIOD_S, self._report.publish, clock=steady)
        self.get_logger().info(one_line(f"localising in {path}"))

    def _join_the_earth(self, gnss_topic: str) -> None:
        datum, self._base_frame = self._map.datum, ""
        if gnss_topic and not datum:
            self._outputs.warn(NO_DATUM)
        if gnss_topic and len({*map(self.resolve_topic_name, (gnss_topic, fix_output.TOPIC))}) == 1:
            raise InputError(f"parameter gnss_topic is {gnss_topic!r}, which is this node's output")
        self._fixes = FixInput(self, gnss_topic if datum else "", self._outputs.warn)
        self._own_fix = fix_output.FixOutput(self, datum) if datum else None
        located = (datum, self._map.regions(0.0).centres_m) if datum else None
        self._globe = GlobeServices(self, lambda: located)

    def _on_scan(self, message: Any) -> None:
        feed, views = decode(memoryview(message.data))
        self._base_frame = feed.base_frame
        self._localizer.put(feed, all_points(views), self._fixes.before(feed))
        self._report.note_scan()
        answer = self._localizer.answer
        self._outputs.publish_tf(feed, answer.map_from_odom)
        self._health.publish(answer.status.name, answer.reason)

    def _localize_until(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if result := self._localizer.work(patience_s=0.2):
                self._face.publish(result)
                if self._own_fix:
                    self._own_fix.publish(result, self._base_frame)
                self._report.note_result(result)
                self._pose = result.pose
                self._position_m = self._position_m if result.pose is None else result.pose[:3, 3]

    def _keep_until(self, stopping: threading.Event) -> None:
        """Once the grids are there, publishes that of the storey, and keeps the last pose."""
        with contextlib.suppress(_StoppedError):
            grids, shown = self._grids(stopping), None
            saved_s = time.monotonic()
            while not stopping.wait(_STOREY_PERIOD_S if shown else 0):
                position_m = self._position_m
                grid = grids[0] if position_m is None else grid_at(grids, position_m, shown)
                if grid is not shown:
                    self._outputs.publish_grid(shown := grid, self.get_clock().now().nanoseconds)
                if time.monotonic() > saved_s + _SAVE_PERIOD_S:
                    self._save_pose()
                    saved_s = time.monotonic()
        self._save_pose()

    def _grids(self, stopping: threading.Event) -> list[Grid]:
        def until_stopped(items: Sequence[Any], _: str) -> Iterator[Any]:
            for item in items:
                if stopping.is_set():
                    raise _StoppedError
                yield item

        return self._map.grids(self._settings.mapping, until_stopped)

    def _save_pose(self) -> None:
        try:
            if self._last_pose and (pose := self._pose) is not None:
                self._last_pose.write(pose)
        except InputError as error:
            self._outputs.warn(f"the last pose is not kept in $ROS_HOME: {error}")

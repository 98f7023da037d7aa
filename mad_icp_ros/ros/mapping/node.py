"""The mapping node: wires the odometry's scans, the grid, TF and saving to a live mapper."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import UInt8MultiArray
from std_srvs.srv import Trigger

from ...common.console import one_line
from ...common.errors import InputError
from ...localization.map_path import map_to_extend
from ...mapping.feed import decode
from ...mapping.geometry import yaw_of
from ...mapping.live import LiveMapper
from ...mapping.map_folder import SAVE_PERIOD_S
from ...mapping.map_parameters import read_parameters
from ...mapping.matching.window import Window
from ...mapping.site_map import Map
from ...parameters.settings import MAPPING_PARAMETERS, Settings
from ...results.map_keeper import MapKeeper
from ..declare import declare_settings
from ..health import HealthOutput
from ..outputs.mapper_feed import FEED_DEPTH, FEED_TOPIC
from . import initial_pose
from .globe import FixInput, GlobeServices
from .map_outputs import MapOutputs

_GRID_PERIOD_S = 1.0
_GRID_REST = 9.0  # times as long as the last grid took, so that it needs a tenth of a core


class MappingNode(Node):  # type: ignore[misc]
    """Spin it, and run each of `loops` on a thread of its own."""

    def __init__(self) -> None:
        super().__init__("mad_icp_mapper", automatically_declare_parameters_from_overrides=True)
        self._extended: Path | None = None
        settings = declare_settings(self, MAPPING_PARAMETERS, self._choose_map)
        self._outputs = MapOutputs(self, settings)
        site = Map.load(self._extended) if self._extended else None
        self._mapper = LiveMapper(settings.mapping, self._outputs.warn, site)
        self._keeper = MapKeeper(self._mapper, settings, self._info)
        self._health = HealthOutput(self)
        self._fixes = FixInput(self, settings.mapping.gnss_topic, self._outputs.warn)
        self._globe = GlobeServices(self, self._mapper.datum)
        self._map_frame, self._stamp_ns = settings.mapping.map_frame, 0
        if site:
            self.create_subscription(
                PoseWithCovarianceStamped, initial_pose.TOPIC, self._on_pose, 1
            )
            if numbers := settings.localization.initial_pose:
                self._mapper.suggest(Window.of_numbers(numbers))
        self.loops = [self._map_until, self._draw_until, self._save_until]

        self._saver = ThreadPoolExecutor(1)
        saving = MutuallyExclusiveCallbackGroup()  # the other callbacks go on meanwhile
        self.create_service(Trigger, "~/save_map", self._on_save_map, callback_group=saving)
        self.create_subscription(UInt8MultiArray, FEED_TOPIC, self._on_scan, FEED_DEPTH)
        # It also wakes the executor, so that it notices a signal.
        self.create_timer(0.2, self._globe.offer, clock=Clock(clock_type=ClockType.STEADY_TIME))
        extending = f", as a further visit to {self._extended}" if site else ""
        self._info(f"mapping into {self._folder}{extending}")

    def destroy_node(self) -> None:
        self._saver.shutdown()
        try:
            if self._stamp_ns:
                self._save(is_final=True)
        finally:
            super().destroy_node()

    @property
    def _folder(self) -> str:
        return str(self.get_parameter("map_folder").value)

    def _choose_map(self, settings: Settings) -> dict[str, object]:
        """Gives the values that a map to extend suggests: its own parameters, and its folder."""

        def warn(message: str) -> None:
            self.get_logger().warning(one_line(message))

        if not (folder := map_to_extend(settings.localization, warn)):
            return {}
        self._extended = folder
        own = read_parameters(folder, warn)
        own.pop("planar", None)  # that must be as the odometry's node has it
        return own | {"map_folder": str(folder)}

    def _on_pose(self, message: Any) -> None:
        if (
            pose := initial_pose.given_pose(message, self._map_frame, self._outputs.warn)
        ) is not None:
            x, y, z = pose[:3, 3].tolist()
            self._mapper.suggest(Window.given(x, y, yaw_of(pose), z or None))

    def _on_scan(self, message: Any) -> None:
        feed, views = decode(memoryview(message.data))
        self._mapper.put(feed, views, self._fixes.before(feed))
        self._stamp_ns = feed.estimate.stamp_ns
        map_from_odom, doubt = self._mapper.placement()
        self._outputs.publish_tf(feed, map_from_odom)
        self._health.publish("SEARCHING" if doubt else "MAPPING", doubt)

    def _map_until(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._mapper.work(patience_s=0.2)

    def _draw_until(self, stopping: threading.Event) -> None:
        rest_s = _GRID_PERIOD_S
        while not stopping.wait(rest_s):
            began_s = time.thread_time()
            if grid := self._mapper.new_grid():
                self._outputs.publish_grid(grid, self._stamp_ns)
            rest_s = max(_GRID_PERIOD_S, _GRID_REST * (time.thread_time() - began_s))

    def _save_until(self, stopping: threading.Event) -> None:
        saved_scans = 0
        while not stopping.wait(SAVE_PERIOD_S):
            try:
                if (scans := self._mapper.scans) > saved_scans:
                    self._keeper.save_keyframes(self._folder)
                    saved_scans = scans
            except InputError as error:
                self._outputs.warn(f"the map is not being saved: {error}")

    async def _on_save_map(self, _: Any, response: Any) -> Any:
        """Writes on a thread of its own, since this one receives the scans."""
        done, saving = Future(), self._saver.submit(self._save)
        saving.add_done_callback(done.set_result)
        await done
        response.success, response.message = saving.result()
        return response

    def _save(self, *, is_final: bool = False) -> tuple[bool, str]:
        try:
            message = self._keeper.save_all(self._folder, is_final=is_final)
        except InputError as error:
            self._outputs.warn(str(error))
            return False, str(error)
        self._info(message)
        return True, message

    def _info(self, message: str) -> None:
        self.get_logger().info(one_line(message))

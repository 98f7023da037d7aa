"""The mapping node: wires the odometry's scans, the grid, TF and saving to a live mapper."""

import array
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_msgs.msg import UInt8MultiArray
from std_srvs.srv import Trigger

from ...common.console import one_line
from ...common.errors import InputError
from ...mapping.feed import decode
from ...mapping.live import LiveMapper
from ...mapping.map_folder import SAVE_PERIOD_S
from ...mapping.occupancy import Grid
from ...parameters.settings import MAPPING_PARAMETERS
from ...results.map_keeper import MapKeeper
from ..declare import declare_settings
from ..inputs.tf_listener import NO_TF, TFMessage
from ..messages import fill_vector, header
from ..outputs.mapper_feed import FEED_DEPTH, FEED_TOPIC
from .map_tf import MapTf

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_GRID_PERIOD_S = 1.0
_GRID_REST = 9.0  # times as long as the last grid took, so that it needs a tenth of a core
_SCANS_WITHOUT_TF = 30
_WARNING_PERIOD_S = 30.0


class MappingNode(Node):  # type: ignore[misc]
    """Spin it, and run each of `loops` on a thread of its own."""

    def __init__(self) -> None:
        super().__init__("mad_icp_mapper", automatically_declare_parameters_from_overrides=True)
        settings = declare_settings(self, MAPPING_PARAMETERS)
        self._map_frame = settings.mapping.map_frame
        if self._map_frame in (settings.frames.odom_frame, settings.frames.base_frame):
            raise InputError(f"parameter map_frame is {self._map_frame!r}: another frame has it")
        self._warned_s: dict[str, float] = {}
        self._mapper = LiveMapper(settings.mapping, self._warn)
        self._keeper = MapKeeper(self._mapper, settings, self._info)
        self._tf = MapTf(self, settings) if TFMessage else None
        if not self._tf:
            self._warn(NO_TF)
        self._stamp_ns = self._scans_without_tf = 0
        self.loops = [self._map_until, self._draw_until, self._save_until]

        self._grid = self.create_publisher(OccupancyGrid, "map", _LATCHED)
        self._saver = ThreadPoolExecutor(1)
        saving = MutuallyExclusiveCallbackGroup()  # the other callbacks go on meanwhile
        self.create_service(Trigger, "~/save_map", self._on_save_map, callback_group=saving)
        self.create_subscription(UInt8MultiArray, FEED_TOPIC, self._on_scan, FEED_DEPTH)
        # Wakes the executor, so that it notices a signal.
        self.create_timer(0.2, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._info(f"mapping into {self._folder}")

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

    def _on_scan(self, message: Any) -> None:
        feed, points = decode(memoryview(message.data))
        self._mapper.put(feed, points)
        self._stamp_ns = feed.estimate.stamp_ns
        if self._tf and (map_from_odom := self._mapper.map_from_odom) is not None:
            is_sent = self._tf.update(feed, map_from_odom)
            self._scans_without_tf = 0 if is_sent else self._scans_without_tf + 1
            if self._scans_without_tf > _SCANS_WITHOUT_TF:
                self._warn(
                    f"no TF is published, as no node gives {feed.base_frame!r} a moving parent at "
                    "the scans' times: start the one that owns odom, or turn publish_tf on"
                )

    def _map_until(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._mapper.work(patience_s=0.2)

    def _draw_until(self, stopping: threading.Event) -> None:
        rest_s = _GRID_PERIOD_S
        while not stopping.wait(rest_s):
            began_s = time.thread_time()
            if grid := self._mapper.new_grid():
                self._grid.publish(_grid_message(grid, self._stamp_ns, self._map_frame))
            rest_s = max(_GRID_PERIOD_S, _GRID_REST * (time.thread_time() - began_s))

    def _save_until(self, stopping: threading.Event) -> None:
        saved_scans = 0
        while not stopping.wait(SAVE_PERIOD_S):
            try:
                if (scans := self._mapper.scans) > saved_scans:
                    self._keeper.save_keyframes(self._folder)
                    saved_scans = scans
            except InputError as error:
                self._warn(f"the map is not being saved: {error}")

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
            self._warn(str(error))
            return False, str(error)
        self._info(message)
        return True, message

    def _info(self, message: str) -> None:
        self.get_logger().info(one_line(message))

    def _warn(self, message: str) -> None:
        if time.monotonic() > self._warned_s.get(message, -1e9) + _WARNING_PERIOD_S:
            self._warned_s[message] = time.monotonic()
            self.get_logger().warning(one_line(message))


def _grid_message(grid: Grid, stamp_ns: int, frame: str) -> Any:
    message = OccupancyGrid(header=header(stamp_ns, frame))
    info = message.info
    info.map_load_time, info.resolution = message.header.stamp, grid.resolution_m
    info.height, info.width = grid.cells.shape
    fill_vector(info.origin.position, (*grid.corner_m, 0.0))
    info.origin.orientation.w = 1.0
    message.data = array.array("b", grid.cells.tobytes())
    return message

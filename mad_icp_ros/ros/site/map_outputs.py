"""What the mapper and the localiser both give out: the grid, `map` to `odom`, and warnings."""

import array
import time
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile

from ...common.console import one_line
from ...common.errors import InputError
from ...common.rigid import Array
from ...mapping.feed import Feed
from ...mapping.grid.occupancy import Grid
from ...parameters.settings import Settings
from ..inputs.tf_listener import NO_TF, TFMessage
from ..messages import fill_vector, header
from .map_tf import MapTf

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SCANS_WITHOUT_TF = 30
_WARNING_PERIOD_S = 30.0


class MapOutputs:
    def __init__(self, node: Any, settings: Settings) -> None:
        self._frame, self._logger = settings.mapping.map_frame, node.get_logger()
        if self._frame in (settings.frames.odom_frame, settings.frames.base_frame):
            raise InputError(f"parameter map_frame is {self._frame!r}: another frame has it")
        self._warned_s: dict[str, float] = {}
        self._grid = node.create_publisher(OccupancyGrid, "map", LATCHED)
        self._tf = MapTf(node, settings) if TFMessage else None
        self._scans_without_tf, self._grid_warning = 0, ""
        if not self._tf:
            self.warn(NO_TF)

    def publish_tf(self, feed: Feed, map_from_odom: Array | None, ahead_s: float) -> None:
        """For every scan, on the executor's thread."""
        if not self._tf:
            return
        if map_from_odom is None:
            self._tf.forget_scans()
            return
        is_sent = self._tf.update(feed, map_from_odom, ahead_s)
        self._scans_without_tf = 0 if is_sent else self._scans_without_tf + 1
        if self._scans_without_tf > _SCANS_WITHOUT_TF:
            self.warn(
                f"no TF is published, as no node gives {feed.base_frame!r} a moving parent at "
                "the scans' times: start the one that owns odom, or turn publish_tf on"
            )

    def publish_grid(self, grid: Grid, stamp_ns: int) -> None:
        if grid.warning and grid.warning != self._grid_warning:
            self.warn(grid.warning)
        self._grid_warning = grid.warning
        self._grid.publish(self.grid_message(grid, stamp_ns))

    def grid_message(self, grid: Grid, stamp_ns: int) -> Any:
        message = OccupancyGrid(header=header(stamp_ns, self._frame))
        info = message.info
        info.map_load_time, info.resolution = message.header.stamp, grid.resolution_m
        info.height, info.width = grid.cells.shape
        fill_vector(info.origin.position, (*grid.corner_m, 0.0))
        info.origin.orientation.w = 1.0
        message.data = array.array("b", grid.cells.tobytes())
        return message

    def warn(self, message: str) -> None:
        """Each message only now and then, as it may recur with every scan."""
        if time.monotonic() > self._warned_s.get(message, -1e9) + _WARNING_PERIOD_S:
            self._warned_s[message] = time.monotonic()
            self._logger.warning(one_line(message))

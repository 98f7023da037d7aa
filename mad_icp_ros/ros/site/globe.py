"""What ties the mapper and the localiser to the earth: fixes in and out, and two services."""

import contextlib
import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix

from ...common.rigid import Array
from ...common.transforms import StaticTransforms
from ...mapping.feed import Feed
from ...mapping.globe.datum import Datum
from ...sensors.gnss import Fix, GnssStream, fix_from_message
from ..inputs.tf_listener import listen
from ..messages import fill_vector

_PATIENCE_NS = 10 * 10**9


class FixInput:
    """Call it on the executor's thread. Without a topic it gives no fixes."""

    def __init__(self, node: Any, topic: str, warn: Callable[[str], None]) -> None:
        static = StaticTransforms()
        self._topic, self._warn, self._stream = topic, warn, GnssStream(topic, static.lookup, warn)
        self._first_ns: int | None = None
        if topic:
            listen(node, static.add)
            node.create_subscription(NavSatFix, topic, self._on_fix, qos_profile_sensor_data)

    def before(self, feed: Feed) -> list[Fix]:
        stamp_ns = feed.estimate.stamp_ns
        self._first_ns = stamp_ns if self._first_ns is None else self._first_ns
        if self._topic and not self._stream.received and stamp_ns - self._first_ns > _PATIENCE_NS:
            self._warn(f"{self._topic} (GNSS) has no samples yet: check the topic's name")
        return self._stream.take(stamp_ns, feed.base_frame)

    def _on_fix(self, message: Any) -> None:
        self._stream.add(fix_from_message(message))


class GlobeServices:
    """`fromLL` and `toLL`, as robot_localization has them, where its types are installed.

    `located` gives the datum and positions along the route. The services cannot answer with a
    failure, so they appear only once there is a datum.
    """

    def __init__(self, node: Any, located: Callable[[], tuple[Datum, Array] | None]) -> None:
        self._node, self._located = node, located
        self._known: tuple[Datum, Array] | None = None
        self._types: Any = None
        self._services: list[Any] = []
        with contextlib.suppress(ImportError):
            self._types = importlib.import_module("robot_localization.srv")
        self.offer()

    def offer(self) -> None:
        """Call it now and then, on the executor's thread."""
        if self._types and not self._known and (known := self._located()):
            self._known = known
            self._services = [
                self._node.create_service(self._types.FromLL, "fromLL", self._on_from),
                self._node.create_service(self._types.ToLL, "toLL", self._on_to),
            ]

    def follow_another_map(self) -> None:
        if not self._located():
            self._known = None
            while self._services:
                self._node.destroy_service(self._services.pop())
        self.offer()

    def _latest(self) -> tuple[Datum, Array]:
        known = self._located() or self._known
        assert known
        return known

    def _on_from(self, request: Any, response: Any) -> Any:
        (datum, route_m), given = self._latest(), request.ll_point
        point = np.full(3, math.nan)
        if abs(given.latitude) <= 90 and abs(given.longitude) <= 360:
            point = datum.on_route(given.latitude, given.longitude, route_m)
            if 0 < abs(given.altitude) < math.inf:  # waypoints mostly come without one
                point = datum.in_map(np.array([[given.latitude, given.longitude, given.altitude]]))[
                    0
                ]
        fill_vector(response.map_point, point.tolist())
        return response

    def _on_to(self, request: Any, response: Any) -> Any:
        given, found = request.map_point, response.ll_point
        geodetic = self._latest()[0].geodetic(np.array([[given.x, given.y, given.z]]))[0]
        found.latitude, found.longitude, found.altitude = geodetic.tolist()
        return response

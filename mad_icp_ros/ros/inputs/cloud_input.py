"""A cloud subscription, which follows the publisher's reliability and message type."""

import dataclasses
import importlib
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from ...common.errors import InputError
from ...sensors.cloud import Cloud, cloud_from_message
from ...sensors.livox import cloud_from_livox_bytes, is_livox_type
from ..diagnostics import Diagnostics

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
_POLICIES = {"reliable": ReliabilityPolicy.RELIABLE, "best_effort": ReliabilityPolicy.BEST_EFFORT}
_DEPTH = 16
_SILENCE_S = 3.0


class CloudInput:
    """A reliable reader gets nothing from a best-effort driver, and a best-effort one loses large
    clouds. Until a driver is seen there is one of each, so that its first cloud is not missed."""

    def __init__(
        self,
        node: Any,
        name: str,
        reliability: str,
        deliver: Callable[[Cloud], None],
        diagnostics: Diagnostics,
    ) -> None:
        self.topic: str = node.resolve_topic_name(name)
        self._name = name
        self._node, self._choice, self._deliver, self._diagnostics = (
            node,
            reliability,
            deliver,
            diagnostics,
        )
        self._type = PointCloud2
        self._subscriptions: dict[str, Any] = {}
        self._recent: deque[tuple[int, str, str]] = deque(maxlen=2 * _DEPTH)  # stamp, frame, reader
        self._reliable_works = False
        self._last_received = time.monotonic()
        self.follow(is_vital=False)

    @property
    def reliability(self) -> str:
        return " and ".join(self._subscriptions)

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._last_received > _SILENCE_S

    def follow(self, is_vital: bool) -> None:
        """Match the present publishers, and complain of silence. Call it a few times a second."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        message_type = self._message_type({publisher.topic_type for publisher in publishers})
        wanted = self._wanted(publishers)
        if wanted not in (("reliable",), tuple(self._subscriptions)):
            self._recent.clear()  # a new driver, or a bag played again, may repeat those stamps
        for name in list(self._subscriptions):
            if name not in wanted or message_type is not self._type:
                self._node.destroy_subscription(self._subscriptions.pop(name))
        self._type = message_type
        for name in wanted:
            if name not in self._subscriptions:
                self._subscriptions[name] = self._subscribe(name)
        if self.is_silent:
            silence = self._explain_silence(publishers)
            self._diagnostics.report(f"silence on {self.topic}", silence, is_error=is_vital)

    def _wanted(self, publishers: list[Any]) -> tuple[str, ...]:
        if self._choice != "auto":
            return (self._choice,)
        if _any_best_effort(publishers):
            self._reliable_works = False
            return ("best_effort",)
        if not publishers:
            self._reliable_works = False
        return ("reliable",) if self._reliable_works else ("reliable", "best_effort")

    def _subscribe(self, name: str) -> Any:
        return self._node.create_subscription(
            self._type,
            self._name,
            lambda message: self._on_cloud(message, name),
            QoSProfile(depth=_DEPTH, reliability=_POLICIES[name]),
            # A mismatch is expected here; `_explain_silence` reports one that matters.
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=self._type is not PointCloud2,  # or Livox's would be a Python object a point
        )

    def _on_cloud(self, message: Any, reader: str) -> None:
        self._last_received = time.monotonic()
        self._diagnostics.clear(f"silence on {self.topic}")
        read = cloud_from_livox_bytes if isinstance(message, bytes) else cloud_from_message
        try:
            cloud = read(message)
        except InputError as error:
            self._diagnostics.report("type", str(error), is_error=True)
            return
        self._reliable_works |= reader == "reliable"
        twin = (
            cloud.stamp_ns,
            cloud.frame_id,
            "best_effort" if reader == "reliable" else "reliable",
        )
        if twin in self._recent:
            self._recent.remove(twin)
            return
        if len(self._subscriptions) > 1:
            self._recent.append((cloud.stamp_ns, cloud.frame_id, reader))
        self._deliver(dataclasses.replace(cloud, topic=self.topic))

    def _message_type(self, offered: set[str]) -> Any:
        if _POINT_CLOUD in offered:
            return PointCloud2
        for name in offered:
            if is_livox_type(name):
                try:
                    return importlib.import_module(name.partition("/")[0] + ".msg").CustomMsg
                except (ImportError, AttributeError):
                    self._diagnostics.report(
                        "type",
                        f"{self.topic} carries {name}, whose package is missing: source the Livox "
                        "driver's workspace, or set its xfer_format to 0 for PointCloud2",
                        is_error=True,
                    )
        return self._type

    def _explain_silence(self, publishers: list[Any]) -> str:
        others = [
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if any(map(_is_cloud_type, types))
            and topic != self.topic
            and "/_" not in topic  # hidden, as the gate's heartbeat is
            and not topic.startswith(self._node.get_fully_qualified_name() + "/")
            and self._node.count_publishers(topic) > 0
        ]
        offered = {publisher.topic_type for publisher in publishers}
        if not publishers:
            remedy = (
                "remap `points` (launch: topic:=)"
                if self._name == "points"
                else "correct extra_topics"
            )
            cause = f"nothing publishes it; start the driver, or {remedy}"
        elif not any(map(_is_cloud_type, offered)):
            cause = f"it carries {', '.join(sorted(offered))}, and 3-D clouds are needed"
        elif self._choice == "reliable" and _any_best_effort(publishers):
            cause = "its publisher is best effort; set reliability to auto"
        else:
            cause = "its publisher is silent, or large clouds do not arrive (see docs/robots.md)"
        listed = ", ".join(sorted(others)) or "none"
        return f"no clouds on {self.topic}: {cause}. Other cloud topics: {listed}"


def _is_cloud_type(name: str) -> bool:
    return name == _POINT_CLOUD or is_livox_type(name)


def _any_best_effort(publishers: list[Any]) -> bool:
    return any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers)

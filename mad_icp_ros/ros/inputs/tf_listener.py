"""What the rest of the robot says on TF: the extrinsics, and which frames have a parent."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from ...common.transform_history import TransformHistory
from ...common.transforms import StaticTransforms, frame_name

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

__all__ = ["NO_TF", "STATIC_QOS", "TFMessage", "TfListener", "listen"]

STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NO_TF = (
    "tf2_msgs is missing, so TF is neither read nor published: source a ROS 2 installation, "
    "or run tools/tf2_msgs/install.sh of the mad_icp_ros sources on this virtual environment"
)
_DISCOVERY_S = 1.0
_MAX_OWN_TRANSFORMS = 1000
_MEMORY_S = 2.0  # a moving transform that is silent for this long has ended


def listen(
    node: Any, on_static: Callable[[Any], None], on_moving: Callable[[Any], None] | None = None
) -> None:
    """Has each `TransformStamped` passed on, where TF's message type is installed."""

    def passing_to(take: Callable[[Any], None]) -> Callable[[Any], None]:
        def on_message(message: Any) -> None:
            for transform in message.transforms:
                take(transform)

        return on_message

    if TFMessage and on_moving:
        node.create_subscription(TFMessage, "/tf", passing_to(on_moving), 100)
    if TFMessage:
        node.create_subscription(TFMessage, "/tf_static", passing_to(on_static), STATIC_QOS)


class TfListener:
    """Listens on the executor's thread, and looks up on any without waiting."""

    def __init__(self, node: Any, odom_frame: str) -> None:
        self.available = TFMessage is not None
        self.static = StaticTransforms()
        self._node, self._odom_frame = node, odom_frame
        self.extrinsics = TransformHistory()
        self._parents: dict[str, tuple[str, float]] = {}  # with the time until which each holds
        self._own: dict[tuple[str, str, int, int], None] = {}  # an ordered set, safe across threads
        self._born = time.monotonic()
        listen(node, self._on_static, self._on_moving)

    def may_receive_more(self) -> bool:
        """Whether static transforms could be on their way."""
        young = time.monotonic() - self._born < _DISCOVERY_S
        topic = self._node.resolve_topic_name("/tf_static")
        return self.available and (young or self._node.count_publishers(topic) > 0)

    def frames_above(self, frame: str) -> list[str]:
        """The parent of a frame, its parent, and so on, as other nodes publish them."""
        chain = [frame]
        while (link := self._parents.get(chain[-1])) and link[1] > time.monotonic():
            if link[0] in chain:
                break
            chain.append(link[0])
        return chain[1:]

    def note_own_transform(self, transform: Any) -> None:
        """Note a transform that this node sends, so that it is not taken for another node's."""
        self._own[_identity(transform)] = None
        if len(self._own) > _MAX_OWN_TRANSFORMS:
            del self._own[next(iter(self._own))]

    def _on_static(self, transform: Any) -> None:
        self.static.add(transform)
        self._receive(transform, until=math.inf)

    def _on_moving(self, transform: Any) -> None:
        self._receive(transform, until=time.monotonic() + _MEMORY_S)

    def _receive(self, transform: Any, until: float) -> None:
        if (identity := _identity(transform)) in self._own:
            return
        parent, child = identity[:2]
        if self._odom_frame not in (parent, child):  # extrinsics never pass through odom
            is_static = until == math.inf
            (self.extrinsics.add if is_static else self.extrinsics.add_moving)(transform)
        self._parents[child] = (parent, until)


def _identity(transform: Any) -> tuple[str, str, int, int]:
    parent, stamp = transform.header.frame_id, transform.header.stamp
    return frame_name(parent), frame_name(transform.child_frame_id), stamp.sec, stamp.nanosec

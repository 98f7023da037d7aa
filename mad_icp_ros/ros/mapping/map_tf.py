"""`map` to `odom` on TF, whoever owns `odom`."""

import itertools
from collections import deque
from typing import Any

from scipy.spatial.transform import Rotation

from ...common.rigid import Array, invert, pose_from_parts
from ...common.transforms import StaticTransforms, frame_name
from ...mapping.feed import Feed
from ...mapping.geometry import flattened
from ...parameters.settings import Settings
from ...sensors.cloud import header_stamp_ns
from ..inputs.tf_listener import STATIC_QOS, TFMessage
from ..messages import transform_message

try:
    from tf2_ros import TransformBroadcaster
except ImportError:
    from ..fallbacks import TransformBroadcaster

_POST_DATING_NS = 1_000_000_000  # as AMCL's, so that look-ups at the present succeed


class MapTf:
    """Call it on the executor's thread."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._settings, self._broadcaster = settings, TransformBroadcaster(node)
        is_ours = settings.node.publish_tf and not settings.node.invert_tf
        self._others = None if is_ours else _OthersOdometry(node)
        self._feeds: deque[Feed] = deque(maxlen=10)

    def update(self, feed: Feed, map_from_odom: Array) -> bool:
        """Whether it could be published."""
        self._feeds.appendleft(feed)
        # Another node's transform for the newest scan may still be on its way.
        for scan in self._feeds:
            if found := self._odometry_at(scan):
                frame, odom_from_base = found
                pose = self._given(map_from_odom @ scan.estimate.pose) @ invert(odom_from_base)
                stamp_ns = feed.estimate.stamp_ns + _POST_DATING_NS
                map_frame = self._settings.mapping.map_frame
                self._broadcaster.sendTransform(transform_message(stamp_ns, map_frame, frame, pose))
                return True
        return False

    def _odometry_at(self, feed: Feed) -> tuple[str, Array] | None:
        if self._others:
            return self._others.at(feed.base_frame, feed.estimate.stamp_ns)
        return self._settings.frames.odom_frame, self._given(feed.estimate.pose)

    def _given(self, pose: Array) -> Array:
        return flattened(pose) if self._settings.frames.planar else pose


class _OthersOdometry:
    """The moving transform above the base, from wheels or a fusion filter."""

    def __init__(self, node: Any) -> None:
        self._static = StaticTransforms()
        self._root = ""
        self._history: deque[tuple[int, str, Array]] = deque(maxlen=500)
        node.create_subscription(TFMessage, "/tf", self._on_moving, 100)
        node.create_subscription(TFMessage, "/tf_static", self._on_static, STATIC_QOS)

    def at(self, base_frame: str, stamp_ns: int) -> tuple[str, Array] | None:
        """The name of its fixed frame, and the base's pose in that."""
        root, root_from_base = self._static.ancestors(base_frame).popitem()
        if root != self._root:
            self._root = root
            self._history.clear()
        for (late_ns, frame, late), (early_ns, _, early) in itertools.pairwise(self._history):
            if early_ns <= stamp_ns <= late_ns and early_ns < late_ns:
                share, motion = (stamp_ns - early_ns) / (late_ns - early_ns), invert(early) @ late
                turn = share * Rotation.from_matrix(motion[:3, :3]).as_rotvec()
                motion[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
                motion[:3, 3] *= share
                return frame, early @ motion @ root_from_base
        return None

    def _on_static(self, message: Any) -> None:
        for transform in message.transforms:
            self._static.add(transform)

    def _on_moving(self, message: Any) -> None:
        for each in message.transforms:
            if frame_name(each.child_frame_id) != self._root:
                continue
            pose = pose_from_parts(each.transform.translation, each.transform.rotation)
            if pose is not None:
                frame = frame_name(each.header.frame_id)
                self._history.appendleft((header_stamp_ns(each), frame, pose))

"""`map` to `odom` on TF, whoever owns `odom`."""

import itertools
from collections import defaultdict, deque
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

    def forget_scans(self) -> None:
        """For when the next `map_from_odom` may not hold for them."""
        self._feeds.clear()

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
        # By child frame, the newest first. Which is the robot's root shows only with a scan.
        self._history: dict[str, deque[Any]] = defaultdict(lambda: deque(maxlen=500))
        node.create_subscription(TFMessage, "/tf", self._on_moving, 100)
        node.create_subscription(TFMessage, "/tf_static", self._on_static, STATIC_QOS)

    def at(self, base_frame: str, stamp_ns: int) -> tuple[str, Array] | None:
        """The name of its fixed frame, and the base's pose in that."""
        root, root_from_base = self._static.ancestors(base_frame).popitem()
        for late, early in itertools.pairwise(self._history[root]):
            if (pose := _between(early, late, stamp_ns)) is not None:
                return frame_name(late.header.frame_id), pose @ root_from_base
        return None

    def _on_static(self, message: Any) -> None:
        for transform in message.transforms:
            self._static.add(transform)

    def _on_moving(self, message: Any) -> None:
        for each in message.transforms:
            self._history[frame_name(each.child_frame_id)].appendleft(each)


def _between(early: Any, late: Any, stamp_ns: int) -> Array | None:
    """The pose at a time, if two sound `TransformStamped` enclose it."""
    early_ns, late_ns = header_stamp_ns(early), header_stamp_ns(late)
    if not early_ns <= stamp_ns <= late_ns or early_ns == late_ns:
        return None
    first, last = (
        pose_from_parts(each.transform.translation, each.transform.rotation)
        for each in (early, late)
    )
    if first is None or last is None:
        return None
    share, motion = (stamp_ns - early_ns) / (late_ns - early_ns), invert(first) @ last
    turn = share * Rotation.from_matrix(motion[:3, :3]).as_rotvec()
    motion[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    motion[:3, 3] *= share
    return first @ motion

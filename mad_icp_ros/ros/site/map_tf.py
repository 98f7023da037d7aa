"""`map` to `odom` on TF, whoever owns `odom`."""

from collections import deque
from typing import Any

from ...common.rigid import Array, invert
from ...common.transform_history import TransformHistory
from ...mapping.feed import Feed
from ...mapping.geometry import flattened
from ...parameters.settings import Settings
from ..inputs.tf_listener import listen
from ..messages import transform_message

try:
    from tf2_ros import TransformBroadcaster
except ImportError:
    from ..fallbacks import TransformBroadcaster


class MapTf:
    """Call it on the executor's thread."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._settings, self._broadcaster = settings, TransformBroadcaster(node)
        is_ours = settings.node.publish_tf and not settings.node.invert_tf
        self._others = None if is_ours else TransformHistory()  # of wheels, or of a fusion filter
        if self._others:
            listen(node, self._others.add, self._others.add_moving)
        self._feeds: deque[Feed] = deque(maxlen=10)
        self._has_sent = False

    def update(self, feed: Feed, map_from_odom: Array, ahead_s: float) -> bool:
        """Whether it could be published. It is dated ahead, for look-ups at the present."""
        self._feeds.appendleft(feed)
        # Another node's transform for the newest scan may still be on its way.
        for scan in self._feeds:
            if found := self._odometry_at(scan):
                frame, odom_from_base = found
                pose = self._given(map_from_odom @ scan.estimate.pose) @ invert(odom_from_base)
                map_frame = self._settings.mapping.map_frame
                # After a pause, the present would else lie before all that TF has.
                for by_s in (ahead_s,) if self._has_sent or not ahead_s else (0.0, ahead_s):
                    stamp_ns = feed.estimate.stamp_ns + round(by_s * 1e9)
                    message = transform_message(stamp_ns, map_frame, frame, pose)
                    self._broadcaster.sendTransform(message)
                self._has_sent = True
                return True
        return False

    def forget_scans(self) -> None:
        """For when the next `map_from_odom` may not hold for them."""
        self._feeds.clear()
        self._has_sent = False

    def _odometry_at(self, feed: Feed) -> tuple[str, Array] | None:
        if self._others:
            return self._others.in_moving_parent(feed.base_frame, feed.estimate.stamp_ns)
        return self._settings.frames.odom_frame, self._given(feed.estimate.pose)

    def _given(self, pose: Array) -> Array:
        return flattened(pose) if self._settings.frames.planar else pose

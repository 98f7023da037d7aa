"""What the node shows: the deskewed scan, the keyframes and the path. Built only when watched."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...common.rigid import Array
from ...estimation.estimate import Estimate
from ...estimation.pipeline import Pipeline, Result
from ..messages import fill_pose, fill_vector, header

try:
    from sensor_msgs_py.point_cloud2 import create_cloud_xyz32
except ImportError:
    from ..fallbacks import create_cloud_xyz32

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REFRESH_S = 0.5
_MAX_PATH_POSES = 1000
_FINEST_PATH_STEP_M = 0.05


class _SlowView:
    """A latched topic that is rebuilt when it is both watched and out of date."""

    def __init__(self, node: Any, message_type: Any, topic: str, build: Callable[[], Any]) -> None:
        self.stale = True
        self._publisher, self._build = node.create_publisher(message_type, topic, _LATCHED), build
        self._watchers = 0

    def refresh(self) -> None:
        watchers = self._publisher.get_subscription_count()
        if watchers > self._watchers or (watchers and self.stale):
            self._publisher.publish(self._build())
            self.stale = False
        self._watchers = watchers


class VisualizationPublishers:
    """Call it only while the pipeline is at rest."""

    def __init__(self, node: Any, pipeline: Pipeline, odom_frame: str) -> None:
        self._pipeline, self._odom_frame = pipeline, odom_frame
        self._deskewed = node.create_publisher(PointCloud2, "~/deskewed", 2)
        self._map = _SlowView(node, PointCloud2, "~/keyframe_map", self._map_message)
        self._markers = _SlowView(node, MarkerArray, "~/keyframes", self._markers_message)
        self._path = _SlowView(node, Path, "~/path", self._path_message)
        self._refreshed = 0.0
        self.reset()

    def reset(self) -> None:
        self._stamp_ns: int | None = None
        self._path_poses: list[tuple[Any, Array]] = []  # each PoseStamped, and its position
        self._step_m = _FINEST_PATH_STEP_M
        self._scans = 0

    def update(self, result: Result) -> None:
        estimate = result.estimate
        self._stamp_ns = estimate.stamp_ns
        self._scans += 1
        if self._deskewed.get_subscription_count():
            frame = header(estimate.stamp_ns, result.sensor_frame)
            self._deskewed.publish(create_cloud_xyz32(frame, self._pipeline.last_scan.points()))
        # The second scan gives the speed with which the first keyframe is rebuilt.
        if estimate.new_keyframe or self._scans <= 2:
            self._map.stale = self._markers.stale = True
        self._extend_path(estimate)

    def refresh(self) -> None:
        if self._stamp_ns is not None and time.monotonic() - self._refreshed >= _REFRESH_S:
            self._refreshed = time.monotonic()
            for view in (self._map, self._markers, self._path):
                view.refresh()

    def _extend_path(self, estimate: Estimate) -> None:
        """The whole path in a bounded message: a longer one is drawn more coarsely."""
        position = estimate.pose[:3, 3]
        if self._path_poses and np.linalg.norm(position - self._path_poses[-1][1]) < self._step_m:
            return
        stamped = PoseStamped(header=self._header())
        fill_pose(stamped.pose.position, stamped.pose.orientation, estimate.pose)
        self._path_poses.append((stamped, position))
        self._path.stale = True
        if len(self._path_poses) > _MAX_PATH_POSES:
            self._path_poses, self._step_m = self._path_poses[::2], 2 * self._step_m

    def _header(self) -> Any:
        return header(self._stamp_ns or 0, self._odom_frame)

    def _map_message(self) -> Any:
        points = np.ascontiguousarray(self._pipeline.keyframe_map(), np.float32)
        return create_cloud_xyz32(self._header(), points)

    def _markers_message(self) -> Any:
        marker = Marker(header=self._header(), ns="keyframes", type=Marker.SPHERE_LIST)
        marker.color = ColorRGBA(r=1.0, g=0.6, b=0.0, a=1.0)
        fill_vector(marker.scale, (0.3, 0.3, 0.3))
        positions = self._pipeline.keyframe_poses()[:, :3, 3].tolist()
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in positions]
        return MarkerArray(markers=[marker])

    def _path_message(self) -> Any:
        return Path(header=self._header(), poses=[stamped for stamped, _ in self._path_poses])

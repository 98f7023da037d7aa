"""The few calls of `tf2_ros` and `sensor_msgs_py` that the node makes, for the ROS 2 wheels.

A ROS installation has the real ones. The same contract tests run on both.
"""

import array
import sys
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import PointCloud2, PointField

from ..common.transforms import StaticTransforms
from .messages import fill_pose


class TransformException(Exception):  # noqa: N818 (tf2's name)
    """Nothing links the two frames."""


class Buffer:
    """Static transforms only, so the time of a look-up does not matter."""

    def __init__(self) -> None:
        self._tree = StaticTransforms()

    def set_transform_static(self, transform: Any, authority: str) -> None:
        self._tree.add(transform)

    def lookup_transform(self, target_frame: str, source_frame: str, time: Any) -> Any:
        pose = self._tree.lookup(target_frame, source_frame)
        if pose is None:
            raise TransformException(f"nothing links {target_frame} and {source_frame}")
        found = TransformStamped(child_frame_id=source_frame)
        found.header.frame_id = target_frame
        fill_pose(found.transform.translation, found.transform.rotation, pose)
        return found


class TransformBroadcaster:
    def __init__(self, node: Any) -> None:
        from tf2_msgs.msg import TFMessage  # which plain wheels lack, too

        self._message_type = TFMessage
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)

    def sendTransform(self, transform: Any) -> None:  # noqa: N802 (tf2's name)
        self._publisher.publish(self._message_type(transforms=[transform]))


def create_cloud_xyz32(header: Any, points: Any) -> Any:
    cloud = PointCloud2(header=header, height=1, width=len(points), point_step=12)
    cloud.row_step = 12 * len(points)
    cloud.is_bigendian = sys.byteorder == "big"
    cloud.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    cloud.data = array.array("B", np.asarray(points, np.float32).tobytes())
    return cloud

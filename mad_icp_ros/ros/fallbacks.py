"""The few calls of `tf2_ros` and `sensor_msgs_py` that the node makes, for the ROS 2 wheels.

A ROS installation has the real ones. The same contract tests run on both.
"""

import array
import sys
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField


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

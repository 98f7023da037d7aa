"""Writes ROS 2 bags. The messages of `rosbags` take all their fields, in order."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.spatial.transform import Rotation

from ..common.extras import require
from ..common.files import whole_path
from ..common.rigid import Array


@contextlib.contextmanager
def bag_writer(path: Path) -> Iterator["BagWriter"]:
    """Yield the writer of an MCAP bag that replaces `path` if the block succeeds."""
    rosbag2, typesys = (require(f"rosbags.{name}", "offline") for name in ("rosbag2", "typesys"))
    # Version 9 stores QoS in a way that Humble cannot read.
    with (
        whole_path(path) as draft,
        rosbag2.Writer(draft, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer,
    ):
        yield BagWriter(writer, typesys.get_typestore(typesys.Stores.ROS2_HUMBLE))


class BagWriter:
    """Makes messages, and writes them."""

    def __init__(self, writer: Any, store: Any) -> None:
        self._writer, self._store = writer, store
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, arrival_ns: int, message: Any) -> None:
        kind, store = message.__msgtype__, self._store
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(topic, kind, typestore=store)
        self._writer.write(self._connections[topic], arrival_ns, store.serialize_cdr(message, kind))

    def message(self, kind: str, *fields: Any) -> Any:
        """A message of a type such as `sensor_msgs/Imu`."""
        return self._store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, stamp_ns: int, frame: str) -> Any:
        """From 2038 on the seconds overflow their 32 bits, and are right if read as unsigned."""
        seconds, nanoseconds = divmod(stamp_ns, 10**9)
        signed_s = (seconds + 2**31) % 2**32 - 2**31
        stamp = self.message("builtin_interfaces/Time", signed_s, nanoseconds)
        return self.message("std_msgs/Header", stamp, frame)

    def vector(self, values: Array) -> Any:
        return self._geometry("Vector3", *values)

    def quaternion(self, pose: Array) -> Any:
        return self._geometry("Quaternion", *Rotation.from_matrix(pose[:3, :3].copy()).as_quat())

    def odometry(
        self, header: Any, child: str, pose: Array, twist: Array, covariances: tuple[Array, Array]
    ) -> Any:
        """`covariances` are those of the pose and of the twist."""
        place = self._geometry("Pose", self._geometry("Point", *pose[:3, 3]), self.quaternion(pose))
        speed = self._geometry("Twist", self.vector(twist[:3]), self.vector(twist[3:]))
        return self.message(
            "nav_msgs/Odometry",
            header,
            child,
            self._geometry("PoseWithCovariance", place, covariances[0].flatten()),
            self._geometry("TwistWithCovariance", speed, covariances[1].flatten()),
        )

    def tf(self, header: Any, child: str, pose: Array) -> Any:
        transform = self._geometry("Transform", self.vector(pose[:3, 3]), self.quaternion(pose))
        link = self._geometry("TransformStamped", header, child, transform)
        return self.message("tf2_msgs/TFMessage", [link])

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self.message(f"geometry_msgs/{name}", *fields)

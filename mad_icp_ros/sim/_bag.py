"""A scene as a ROS 2 bag, with its true trajectory."""

import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .._cloud import Cloud
from .._extras import require
from .._files import whole_path, write_text
from .._rigid import Array
from ..offline._trajectory import tum_line
from ._scene import BASE_FRAME, GYRO_NOISE, SENSOR_FRAME, WHEEL_SIGMAS, Scene, stamp_of

_Record = tuple[int, str, Any]  # time of arrival in nanoseconds, topic, message


def write_bag(
    scene: Scene, folder: Path, *, imu: bool = False, wheels: bool = False, mount: bool = False
) -> Path:
    """Write `folder`/bag, whose path is returned, and the sensor's poses as `folder`/truth.tum.

    Clouds are on /points. The options add /imu, in the sensor's frame; /wheels, in the base's; and
    /tf_static, which links the two.
    """
    rosbag2, typesys = (require(f"rosbags.{name}", "offline") for name in ("rosbag2", "typesys"))
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    make, truth = _Messages(store.types), list[str]()

    def clouds() -> Iterator[_Record]:
        for scan in scene.scans():
            truth.append(tum_line(stamp_of(scan.end_s), scan.pose))
            yield stamp_of(scan.end_s), "/points", make.cloud(scan.cloud())

    streams = [iter([(stamp_of(0), "/tf_static", make.mount(scene.base_from_sensor))] * mount)]
    if imu:
        streams.append((stamp_of(row[0]), "/imu", make.imu(row)) for row in scene.gyro)
    if wheels:
        streams.append((stamp_of(row[0]), "/wheels", make.wheels(row)) for row in scene.wheels)

    connections = {}
    with (
        whole_path(folder / "bag") as draft,
        rosbag2.Writer(draft, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as bag,
    ):
        for arrival_ns, topic, message in heapq.merge(*streams, clouds(), key=lambda r: r[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=store)
            bag.write(connections[topic], arrival_ns, store.serialize_cdr(message, kind))
    write_text(folder / "truth.tum", "".join(truth))
    return folder / "bag"


class _Messages:
    """Makes the messages of `rosbags`, which take all their fields in order."""

    def __init__(self, types: dict[str, Any]) -> None:
        self._types = {name.replace("/msg/", "/"): kind for name, kind in types.items()}

    def cloud(self, cloud: Cloud) -> Any:
        return self._types["sensor_msgs/PointCloud2"](
            self._header(cloud.stamp_ns, cloud.frame_id),
            cloud.height,
            cloud.width,
            [self._types["sensor_msgs/PointField"](*field) for field in cloud.fields],
            cloud.is_bigendian,
            cloud.point_step,
            cloud.row_step,
            np.asarray(cloud.data),
            is_dense=True,
        )

    def imu(self, sample: Array) -> Any:
        absent = np.r_[-1.0, np.zeros(8)]  # the covariance that marks a missing measurement
        return self._types["sensor_msgs/Imu"](
            self._header(stamp_of(sample[0]), SENSOR_FRAME),
            self._quaternion(np.eye(4)),
            absent,
            self._vector(sample[1:]),
            np.eye(3).ravel() * GYRO_NOISE**2,
            self._vector(np.zeros(3)),
            absent,
        )

    def wheels(self, sample: Array) -> Any:
        types = self._types
        origin = types["geometry_msgs/Pose"](
            types["geometry_msgs/Point"](0.0, 0.0, 0.0), self._quaternion(np.eye(4))
        )
        twist = types["geometry_msgs/Twist"](self._vector(sample[1:4]), self._vector(sample[4:]))
        return types["nav_msgs/Odometry"](
            self._header(stamp_of(sample[0]), "wheel_odom"),
            BASE_FRAME,
            types["geometry_msgs/PoseWithCovariance"](origin, 1e6 * np.eye(6).ravel()),
            types["geometry_msgs/TwistWithCovariance"](twist, np.diag(WHEEL_SIGMAS**2).ravel()),
        )

    def mount(self, pose: Array) -> Any:
        types = self._types
        transform = types["geometry_msgs/Transform"](
            self._vector(pose[:3, 3]), self._quaternion(pose)
        )
        header = self._header(stamp_of(0), BASE_FRAME)
        link = types["geometry_msgs/TransformStamped"](header, SENSOR_FRAME, transform)
        return types["tf2_msgs/TFMessage"]([link])

    def _header(self, stamp_ns: int, frame: str) -> Any:
        stamp = self._types["builtin_interfaces/Time"](*divmod(stamp_ns, 10**9))
        return self._types["std_msgs/Header"](stamp, frame)

    def _vector(self, values: Array) -> Any:
        return self._types["geometry_msgs/Vector3"](*values)

    def _quaternion(self, pose: Array) -> Any:
        return self._types["geometry_msgs/Quaternion"](
            *Rotation.from_matrix(pose[:3, :3]).as_quat()
        )

"""A ROS 2 bag of the odometry and TF that the node would have published."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from .._errors import InputError
from .._estimate import Status
from .._files import whole_path
from .._pipeline import Result

_TOPICS = {"/odom": "nav_msgs/msg/Odometry", "/tf": "tf2_msgs/msg/TFMessage"}


@contextlib.contextmanager
def odometry_bag(path: Path, odom_frame: str) -> Iterator[Callable[[Result], None]]:
    """Yield a function that adds one scan's messages."""
    ours = {"metadata.yaml", f"{path.name}.mcap"}
    if path.exists() and not (path.is_dir() and {file.name for file in path.iterdir()} <= ours):
        raise InputError(f"{path} is not the bag of an earlier run: move it, or change --out")
    store = get_typestore(Stores.ROS2_HUMBLE)
    # Version 9 stores QoS in a way that Humble cannot read.
    with (
        whole_path(path) as draft,
        Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        connections = [writer.add_connection(*topic, typestore=store) for topic in _TOPICS.items()]

        def write(result: Result) -> None:
            if result.estimate.status is Status.SKIPPED:
                return
            messages = _messages(store.types, result, odom_frame)
            for connection, message in zip(connections, messages, strict=True):
                data = store.serialize_cdr(message, connection.msgtype)
                writer.write(connection, max(result.estimate.stamp_ns, 0), data)

        yield write


def _messages(types: dict[str, Any], result: Result, odom_frame: str) -> tuple[Any, Any]:
    def geometry(name: str, *fields: Any) -> Any:
        return types[f"geometry_msgs/msg/{name}"](*fields)

    estimate = result.estimate
    stamp = types["builtin_interfaces/msg/Time"](*divmod(estimate.stamp_ns, 10**9))
    header = types["std_msgs/msg/Header"](stamp, odom_frame)
    position = estimate.pose[:3, 3]
    rotation = geometry("Quaternion", *Rotation.from_matrix(estimate.pose[:3, :3].copy()).as_quat())
    pose = geometry("Pose", geometry("Point", *position), rotation)
    twist = geometry(
        "Twist", *(geometry("Vector3", *part) for part in estimate.twist.reshape(2, 3))
    )
    transform = geometry("Transform", geometry("Vector3", *position), rotation)
    odometry = types[_TOPICS["/odom"]](
        header,
        result.base_frame,
        geometry("PoseWithCovariance", pose, estimate.pose_covariance.flatten()),
        geometry("TwistWithCovariance", twist, estimate.twist_covariance.flatten()),
    )
    stamped = geometry("TransformStamped", header, result.base_frame, transform)
    return odometry, types[_TOPICS["/tf"]]([stamped])

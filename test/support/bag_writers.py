"""Writes the same messages as each kind of bag, with other people's writers."""

import functools
import shutil

import numpy as np
import pytest

REASON = "needs the extra `offline`"
typesys = pytest.importorskip("rosbags.typesys", reason=REASON)
rosbag1 = pytest.importorskip("rosbags.rosbag1", reason=REASON)
rosbag2 = pytest.importorskip("rosbags.rosbag2", reason=REASON)
mcap_writer = pytest.importorskip("mcap.writer", reason=REASON)

LIVOX_PACKAGES = ("livox_ros_driver2", "livox_interfaces", "livox_ros_driver")
_LIVOX_POINT = (
    "uint32 offset_time,float32 x,float32 y,float32 z,uint8 reflectivity,uint8 tag,uint8 line"
)
_LIVOX = (
    "std_msgs/Header header,uint64 timebase,uint32 point_num,uint8 lidar_id,uint8[3] rsvd,"
    "CustomPoint[] points"
)


class Messages:
    """Builds the messages of ROS 1 or ROS 2. Each method gives (topic, stamp, message)."""

    def __init__(self, ros1):
        self.ros1 = ros1
        self.store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if ros1 else "ROS2_JAZZY"])
        definitions = {"tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
        for package in LIVOX_PACKAGES:
            definitions[f"{package}/msg/CustomPoint"] = _LIVOX_POINT
            definitions[f"{package}/msg/CustomMsg"] = _LIVOX
        for name, fields in definitions.items():
            self.store.register(typesys.get_types_from_msg(fields.replace(",", "\n"), name))

    def new(self, name, *values):
        return self.store.types[name.replace("/", "/msg/")](*values)

    def serialise(self, message):
        write = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        return bytes(write(message, message.__msgtype__))

    def header(self, stamp_ns, frame):
        stamp = self.new("builtin_interfaces/Time", *divmod(stamp_ns, 10**9))
        return self.new("std_msgs/Header", *[0] * self.ros1, stamp, frame)

    def cloud(self, cloud, topic="/points"):
        fields = [self.new("sensor_msgs/PointField", *field) for field in cloud.fields]
        layout = (
            cloud.height,
            cloud.width,
            fields,
            cloud.is_bigendian,
            cloud.point_step,
            cloud.row_step,
        )
        header, data = self.header(cloud.stamp_ns, cloud.frame_id), np.asarray(cloud.data)
        return (
            topic,
            cloud.stamp_ns,
            self.new("sensor_msgs/PointCloud2", header, *layout, data, True),
        )

    def livox(self, points, offsets_s, stamp_ns, package=LIVOX_PACKAGES[0], frame="livox_frame"):
        rows = [
            self.new(f"{package}/CustomPoint", round(offset * 1e9), *point, 1, 2, 3)
            for offset, point in zip(offsets_s.tolist(), points.tolist(), strict=True)
        ]
        head = self.header(stamp_ns, frame), stamp_ns, len(rows), 9, np.zeros(3, np.uint8)
        return "/livox/lidar", stamp_ns, self.new(f"{package}/CustomMsg", *head, rows)

    def imu(self, stamp_ns, rate):
        turn, zeros = self.new("geometry_msgs/Vector3", 0, 0, rate), np.zeros(9)
        parts = self._identity(), zeros, turn, zeros, turn, zeros
        return "/imu", stamp_ns, self.new("sensor_msgs/Imu", self.header(stamp_ns, "imu"), *parts)

    def static_transform(self, stamp_ns, parent, child, xyz):
        translation = self.new("geometry_msgs/Vector3", *xyz)
        pose = self.new("geometry_msgs/Transform", translation, self._identity())
        stamped = self.new("geometry_msgs/TransformStamped", self.header(0, parent), child, pose)
        return "/tf_static", stamp_ns, self.new("tf2_msgs/TFMessage", [stamped])

    def _identity(self):
        return self.new("geometry_msgs/Quaternion", 0, 0, 0, 1)


messages_of = functools.cache(Messages)


def _write_all(writer, messages, entries):
    connections = {}
    with writer:
        for topic, stamp_ns, message in entries:
            key = topic, message.__msgtype__
            if key not in connections:
                connections[key] = writer.add_connection(*key, typestore=messages.store)
            writer.write(connections[key], stamp_ns, messages.serialise(message))


def _ros2(path, messages, entries, storage, compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    _write_all(writer, messages, entries)
    return path


def _ros1(path, messages, entries, compression=None):
    writer = rosbag1.Writer(path.with_suffix(".bag"))
    writer.chunk_threshold = 150_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    _write_all(writer, messages, entries)
    return path.with_suffix(".bag")


def _mcap(path, messages, entries, compression="NONE", **options):
    with path.with_suffix(".mcap").open("wb") as file:
        kind = mcap_writer.CompressionType[compression]
        writer, channels = mcap_writer.Writer(file, compression=kind, **options), {}
        writer.start("ros1" if messages.ros1 else "ros2")
        for topic, stamp_ns, message in entries:
            if topic not in channels:
                name = message.__msgtype__.replace("/msg/", "/" if messages.ros1 else "/msg/")
                schema = writer.register_schema(
                    name, "ros1msg" if messages.ros1 else "ros2msg", b""
                )
                channels[topic] = writer.register_channel(
                    topic, "ros1" if messages.ros1 else "cdr", schema
                )
            writer.add_message(channels[topic], stamp_ns, messages.serialise(message), stamp_ns)
        writer.finish()
    return path.with_suffix(".mcap")


FORMATS = {
    "mcap": (_ros2, {"storage": "MCAP"}),
    "mcap_zstd_chunks": (_ros2, {"storage": "MCAP", "compression": "STORAGE"}),
    "mcap_zstd_file": (_ros2, {"storage": "MCAP", "compression": "FILE"}),
    "mcap_zstd_messages": (_ros2, {"storage": "MCAP", "compression": "MESSAGE"}),
    "sqlite": (_ros2, {"storage": "SQLITE3"}),
    "sqlite_zstd_file": (_ros2, {"storage": "SQLITE3", "compression": "FILE"}),
    "sqlite_zstd_messages": (_ros2, {"storage": "SQLITE3", "compression": "MESSAGE"}),
    "single_mcap_lz4": (_mcap, {"compression": "LZ4"}),
    "single_mcap_unchunked": (_mcap, {"use_chunking": False}),
    "single_mcap_no_statistics": (_mcap, {"use_statistics": False, "chunk_size": 1}),
    "single_mcap_no_message_index": (_mcap, {"index_types": mcap_writer.IndexType.CHUNK}),
    "single_mcap_no_schemas_in_summary": (_mcap, {"repeat_schemas": False}),
    "ros1_in_mcap": (_mcap, {"compression": "ZSTD"}),
    "ros1": (_ros1, {}),
    "ros1_bz2": (_ros1, {"compression": "BZ2"}),
    "ros1_lz4": (_ros1, {"compression": "LZ4"}),
}


def write_bag(path, kind, build):
    """Write what `build(messages)` lists; gives the bag's path."""
    write, options = FORMATS[kind]
    messages = messages_of(kind.startswith("ros1"))
    return write(path, messages, build(messages), **options)


def write_clouds(path, kind, clouds):
    return write_bag(path, kind, lambda messages: map(messages.cloud, clouds))


def storage_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.name != "metadata.yaml")


def write_split(folder, kind, parts):
    """A bag of one file for each list of clouds, with no metadata."""
    folder.mkdir()
    for index, clouds in enumerate(parts):
        file = storage_file(write_clouds(folder.parent / f"part{index}", kind, clouds))
        shutil.move(file, folder / f"run_{index}{''.join(file.suffixes)}")
    return folder

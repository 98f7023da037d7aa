"""A ROS 1 or ROS 2 bag, in one file or split into many."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..common.errors import InputError
from ..common.text import read_text
from ..sensors.cloud import Cloud, cloud_from_message
from ..sensors.gnss import fix_from_message
from ..sensors.livox import cloud_from_livox_bytes, is_livox_type
from ..sensors.samples import imu_from_message, wheels_from_message
from . import bag_parts
from .bag_contents import Entry, contents_of
from .bag_file import BagFile, Unpacker
from .faults import MachineError, library, raise_unless_damage
from .source import IMU_TYPE, Message, Recording, Topic, find_topic

_CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
_WHEEL_TYPE = "nav_msgs/msg/Odometry"
_FIX_TYPE = "sensor_msgs/msg/NavSatFix"
_TF_TYPE = "tf2_msgs/msg/TFMessage"
_EARLIEST_STAMP_NS = -86_400 * 10**9  # a clock that starts at zero may stamp a little before

_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    _CLOUD_TYPE: cloud_from_message,
    IMU_TYPE: imu_from_message,
    _WHEEL_TYPE: wheels_from_message,
    _FIX_TYPE: fix_from_message,
    _TF_TYPE: lambda message: list(message.transforms),
}


class Bag(Recording):
    """The files say what they hold, so metadata.yaml serves only to notice a missing one."""

    def __init__(
        self,
        path: Path,
        files: list[Path],
        topics: Sequence[str],
        extra_topics: Sequence[str],
        cleanup: contextlib.ExitStack,
    ) -> None:
        super().__init__(path)
        for module in ("rosbags", "rosbags.typesys"):  # now, or each message would get the blame
            library(module)
        files = bag_parts.without_copies(files, self.warn)
        if files != [path]:
            self._warn_of_missing(files)
        unpacker = Unpacker(cleanup)
        self._files = [BagFile(file, unpacker, self.warn) for file in files]
        self.kind = self._files[0].kind + (f", {len(files)} files" if len(files) > 1 else "")

        contents = contents_of(item for file in self._files for item in file.contents.items())
        self.topics = [key._replace(messages=contents[key].messages) for key in sorted(contents)]
        clouds = [found for found in self.topics if _is_cloud(found) and found.messages]
        if not clouds:
            raise self._no_clouds()
        self._choose_topics(topics, extra_topics, sorted({found.name for found in clouds}))
        self._clouds = [found for found in clouds if found.name in (self.topic, *self.extra_topics)]
        self.scan_count = sum(found.messages for found in clouds if found.name == self.topic)
        bag_parts.warn_of_pauses(self._files, self.topic, self.warn)

    def messages(
        self, imu_topic: str = "", wheel_topic: str = "", gnss_topic: str = ""
    ) -> Iterator[Message]:
        return self._read(self._sensors(imu_topic, wheel_topic, gnss_topic))

    def messages_with_tf(
        self, imu_topic: str = "", wheel_topic: str = "", gnss_topic: str = ""
    ) -> Iterator[Any]:
        moving = [t for t in self.topics if t.type == _TF_TYPE and t.name.split("/")[-1] == "tf"]
        return self._read(self._sensors(imu_topic, wheel_topic, gnss_topic), moving)

    def static_transforms(self) -> list[Any]:
        static = [t for t in self.topics if t.type == _TF_TYPE and t.name.endswith("tf_static")]
        names = {topic.name for topic in static}
        # One file at a time: each may repeat the first one's message, with its time.
        files = bag_parts.in_time_order(self._files, names)
        messages = self._convert(bag_parts.chained(files, names), static)
        latest = {t.child_frame_id: t for message in messages for t in message}
        return list(latest.values())

    def _sensors(self, imu_topic: str, wheel_topic: str, gnss_topic: str) -> list[Topic]:
        imu, wheels = self._topics(imu_topic, IMU_TYPE), self._topics(wheel_topic, _WHEEL_TYPE)
        return self._clouds + imu + wheels + self._topics(gnss_topic, _FIX_TYPE)

    def _topics(self, asked: str, message_type: str) -> list[Topic]:
        if not asked:
            return []
        topics = [topic for topic in self.topics if topic.type == message_type]
        name = find_topic(self.name, asked, [topic.name for topic in topics], message_type)
        return [topic for topic in topics if topic.name == name]

    def _read(self, sensors: list[Topic], others: Sequence[Topic] = ()) -> Iterator[Any]:
        topics, read = [*sensors, *others], bag_parts.merged
        # Merging would shuffle two streams of one sensor, as of a simulator that started again.
        if overlap := bag_parts.find_overlap(self._files, [topic.name for topic in sensors]):
            read = bag_parts.chained
            self.warn(
                f"{overlap}, so the files are read one after another, in the order of their "
                "names: if one is a copy, move it out of the folder"
            )
        return self._convert(read(self._files, {topic.name for topic in topics}), topics)

    def _convert(self, entries: Iterable[Entry], topics: Collection[Topic]) -> Iterator[Any]:
        wanted = {(topic.name, topic.type) for topic in topics}
        for topic, _, raw in entries:
            if (topic.name, topic.type) not in wanted:
                continue
            try:
                message = _deserialise(topic, raw)
            except MachineError:
                raise
            except InputError as error:
                self.warn(f"messages on {topic.name} are left out, as {error}")
            else:
                if isinstance(message, Cloud):
                    message = dataclasses.replace(message, topic=topic.name)
                yield message if isinstance(message, list) else _unwrapped(message)

    def _warn_of_missing(self, files: list[Path]) -> None:
        try:
            metadata = yaml.safe_load(read_text(files[0].with_name("metadata.yaml")))
            listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            names = {Path(name).name.removesuffix(".zstd") for name in listed}
        except (InputError, yaml.YAMLError, LookupError, TypeError):
            return
        for name in sorted(names - {file.name.removesuffix(".zstd") for file in files}):
            self.warn(f"{name} is missing from the bag, which leaves a gap: copy the whole folder")

    def _no_clouds(self) -> InputError:
        if self.warnings and not any(topic.messages for topic in self.topics):
            return InputError(f"no message is left, as {self.warnings[0]}")
        held = ", ".join(f"{t.name} ({t.messages} {t.type})" for t in self.topics[:20]) or "nothing"
        return InputError(
            f"{self.name} has no PointCloud2 or Livox CustomMsg, but {held}: "
            "record the driver's cloud topic, not its packets"
        )


def _is_cloud(topic: Topic) -> bool:
    return topic.type == _CLOUD_TYPE or is_livox_type(topic.type)


def _deserialise(topic: Topic, raw: bytes) -> Any:
    if topic.encoding not in ("cdr", "ros1"):
        raise InputError(f"they are encoded as {topic.encoding!r}: convert the bag to CDR")
    ros1 = topic.encoding == "ros1"
    if is_livox_type(topic.type):
        return cloud_from_livox_bytes(raw, ros1=ros1)
    store = _type_store(ros1)
    definition = store.get_msgdef(topic.type)
    if ros1:
        parse, body = definition.deserialize_ros1, memoryview(raw)
    elif raw[:2] in (b"\0\0", b"\0\1"):
        parse = definition.deserialize_cdr_le if raw[1] else definition.deserialize_cdr_be
        body = memoryview(raw)[4:]
    else:
        raise InputError("they are not plain CDR: the bag is damaged, or holds XCDR2")
    try:
        # The store's own methods refuse bytes after the end, which some middleware leaves.
        message, end = parse(body, 0, definition.cls, store)
        if end > len(body):
            raise EOFError
    except Exception as error:
        raise_unless_damage(error, topic.name)
        raise InputError(f"they are no valid {topic.type}: the bag is damaged") from error
    return _CONVERTERS[topic.type](message)


def _unwrapped(message: Any) -> Any:
    """A header's seconds are signed 32 bits, and so turn negative in 2038."""
    if message.stamp_ns >= _EARLIEST_STAMP_NS:
        return message
    return dataclasses.replace(message, stamp_ns=message.stamp_ns + 2**32 * 10**9)


@functools.cache
def _type_store(ros1: bool) -> Any:
    """These few types are the same in every release, so a bag need not define them."""
    typesys = library("rosbags.typesys")
    if not ros1:
        return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)
    definition = "geometry_msgs/TransformStamped[] transforms"
    store.register(typesys.get_types_from_msg(definition, _TF_TYPE))
    return store

"""ROS 1 bags."""

import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from ..common.extras import require
from .bag_contents import BoundedFile, Contents, Entry, Extent, contents_of
from .compression import inflate
from .source import Topic, ros2_type_name

KIND = "ROS 1 bag"
MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"


def index(path: Path) -> Contents:
    with _reader(path) as reader:
        return contents_of(
            (Topic(c.topic, c.msgtype, "ros1"), _extent(reader.indexes[c.id]))
            for c in reader.connections
        )


def read(path: Path, names: Collection[str]) -> Iterator[Entry]:
    with _reader(path) as reader:
        wanted = [connection for connection in reader.connections if connection.topic in names]
        for connection, time_ns, raw in reader.messages(wanted):
            yield Entry(Topic(connection.topic, connection.msgtype, "ros1"), time_ns, raw)


def walk(path: Path) -> Iterator[Entry]:
    """The library refuses a bag without an index."""
    topics = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for header, body in _records(file, path.stat().st_size):
            if header["op"] == _CONNECTION:
                message_type = ros2_type_name(_header(body)["type"].decode())
                topics[header["conn"]] = Topic(header["topic"].decode(), message_type, "ros1")
            elif header["op"] == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield Entry(topics[header["conn"]], seconds * 10**9 + nanoseconds, body)
    raise EOFError  # only a damaged file is walked


def _records(stream: IO[bytes], size: int) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while stream.tell() < size:
        header = _header(_sized(stream, size)[0])
        body, is_whole = _sized(stream, size)
        if header["op"] == _CHUNK:
            # The chunk that was being written still has the length 0, and runs to the end.
            chunk = inflate(header["compression"].decode(), body or stream.read())
            yield from _records(io.BytesIO(chunk), len(chunk))
        if not is_whole:
            raise EOFError
        yield header, body


def _header(data: bytes) -> dict[str, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, value = _sized(stream, len(data))[0].split(b"=", 1)
        fields[name.decode()] = value
    return fields


def _sized(stream: IO[bytes], size: int) -> tuple[bytes, bool]:
    """The bytes after a length, and whether they were all there."""
    (length,) = struct.unpack("<I", stream.read(4))
    data = stream.read(min(length, size - stream.tell()))
    return data, len(data) == length


def _extent(index: list[Any]) -> Extent:
    return Extent(len(index), index[0].time, index[-1].time) if index else Extent(0)


def _reader(path: Path) -> Any:
    reader = require("rosbags.rosbag1", "offline").Reader(path)
    reader.path = SimpleNamespace(open=lambda _: BoundedFile(path))  # it takes no open file
    return reader

"""MCAP files, with ROS 2's serialisation or ROS 1's."""

import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any

from ..common.extras import require
from .bag_contents import BoundedFile, Contents, Entry, Extent, contents_of, tally
from .compression import inflate
from .source import Topic, ros2_type_name

KIND = "MCAP bag"
MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")


def index(path: Path) -> Contents:
    with BoundedFile(path) as file:
        summary = _reader(file).get_summary()
        if not summary.chunk_indexes or not summary.channels:
            raise LookupError("without an index, the library would sort the whole file in memory")
        if any(c.message_end_time and not c.message_index_offsets for c in summary.chunk_indexes):
            raise LookupError("older versions of the library pass over a chunk without an index")
        topics = {
            key: _topic(channel, summary.schemas[channel.schema_id] if channel.schema_id else None)
            for key, channel in summary.channels.items()
        }
        # The statistics are optional, and so are the counts in them.
        counts = summary.statistics and summary.statistics.channel_message_counts
        if not counts:
            return dict.fromkeys(topics.values(), Extent(0)) | tally(walk(path))
        return contents_of(
            (topic, _extent(file, summary.chunk_indexes, key, counts.get(key, 0)))
            for key, topic in topics.items()
        )


def read(path: Path, names: Collection[str]) -> Iterator[Entry]:
    with BoundedFile(path) as file:
        for schema, channel, message in _reader(file).iter_messages(names):
            yield Entry(_topic(channel, schema), message.log_time, message.data)


def walk(path: Path) -> Iterator[Entry]:
    """The library's own stream reader would drop the whole chunk that holds the cut."""
    records = require("mcap.records", "offline")
    stream_type = require("mcap.data_stream", "offline").ReadDataStream
    schemas, topics = {}, {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for opcode, body in _records(file, path.stat().st_size):
            stream = stream_type(io.BytesIO(body))
            if opcode == _SCHEMA:
                schema = records.Schema.read(stream)
                schemas[schema.id] = schema
            elif opcode == _CHANNEL:
                channel = records.Channel.read(stream)
                topics[channel.id] = _topic(channel, schemas.get(channel.schema_id))
            elif opcode == _MESSAGE:
                message = records.Message.read(stream, len(body))
                yield Entry(topics[message.channel_id], message.log_time, message.data)
            elif opcode == _FOOTER:
                return
    raise EOFError


def _records(stream: IO[bytes], size: int) -> Iterator[tuple[int, bytes]]:
    while head := stream.read(_RECORD.size):
        opcode, length = _RECORD.unpack(head)
        body = stream.read(min(length, size - stream.tell()))
        if opcode == _CHUNK:
            full_size, _, name_size = struct.unpack_from("<QII", body, 16)
            compression = body[32 : 32 + name_size].decode()
            chunk = inflate(compression, body[40 + name_size :])
            yield from _records(io.BytesIO(chunk), len(chunk))
            if len(chunk) < full_size:
                raise EOFError
        if opcode == 0 or len(body) < length:  # a power loss can leave zeros
            raise EOFError
        yield opcode, body


def _extent(file: IO[bytes], chunks: list[Any], channel: int, count: int) -> Extent:
    """By the message indexes of the first and the last chunk that hold the channel."""
    held = sorted(
        (chunk for chunk in chunks if channel in chunk.message_index_offsets),
        key=lambda chunk: chunk.message_end_time,
    )

    def times_ns(chunk: Any) -> list[int]:
        file.seek(chunk.message_index_offsets[channel] + _RECORD.size)
        _, size = struct.unpack("<HI", file.read(6))
        return [time_ns for time_ns, _ in struct.iter_unpack("<QQ", file.read(size))]

    first, last = (next(filter(None, map(times_ns, way)), [0]) for way in (held, held[::-1]))
    return Extent(count, min(first), max(last))


def _reader(file: IO[bytes]) -> Any:
    return require("mcap.reader", "offline").SeekingReader(file, validate_crcs=True)


def _topic(channel: Any, schema: Any) -> Topic:
    message_type = ros2_type_name(schema.name) if schema else "unknown"
    return Topic(channel.topic, message_type, channel.message_encoding)

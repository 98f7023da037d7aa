"""What every storage format gives of a bag's file: its messages, and their count and times."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .source import Topic


class Entry(NamedTuple):
    """A serialised message, with the time at which it was recorded."""

    topic: Topic
    time_ns: int
    raw: bytes


class Extent(NamedTuple):
    """The messages of a topic. Without any, the times mean nothing."""

    messages: int
    first_ns: int = 0
    last_ns: int = 0


Contents = dict[Topic, Extent]


def joined(extents: Iterable[Extent]) -> Extent:
    counts, firsts, lasts = zip(*([e for e in extents if e.messages] or [Extent(0)]), strict=True)
    return Extent(sum(counts), min(firsts), max(lasts))


def contents_of(parts: Iterable[tuple[Topic, Extent]]) -> Contents:
    contents: Contents = {}
    for topic, extent in parts:
        contents[topic] = joined([contents.get(topic, Extent(0)), extent])
    return contents


def tally(entries: Iterable[Entry]) -> Contents:
    return contents_of((topic, Extent(1, time_ns, time_ns)) for topic, time_ns, _ in entries)


class BoundedFile(io.BufferedReader):
    """Never asks for more memory than the file has bytes, whatever a damaged length says."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = os.fstat(self.fileno()).st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._size))

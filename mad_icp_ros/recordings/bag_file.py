"""One file of a bag: read by its index, or from the front up to where it was cut."""

import contextlib
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Protocol

from ..common.errors import InputError
from . import storage_mcap, storage_ros1, storage_sqlite
from .bag_contents import Contents, Entry, Extent, joined, tally
from .compression import ZSTD_MAGIC, inflate, inflate_file
from .faults import raise_unless_damage

_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")


class _Storage(Protocol):
    """A module that reads one file format. Its functions raise anything on a damaged file."""

    KIND: str
    MAGIC: bytes

    def index(self, path: Path) -> Contents: ...
    def read(self, path: Path, names: Collection[str]) -> Iterator[Entry]: ...
    def walk(self, path: Path) -> Iterator[Entry]: ...


_STORAGES: tuple[_Storage, ...] = (storage_mcap, storage_sqlite, storage_ros1)


def is_bag_file(path: Path, by_name: bool = False) -> bool:
    return path.name.lower().endswith(_SUFFIXES) or (not by_name and _storage(path) is not None)


class Unpacker:
    """Unpacks files that were compressed whole. Only the latest stays on the disk."""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup = cleanup
        self._target: Path | None = None
        self._source: Path | None = None

    def plain(self, path: Path) -> Path:
        if path.suffix != ".zstd":
            return path
        try:
            if self._target is None:
                folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mad-icp-"))
                self._target = Path(folder) / "unpacked"
            if self._source != path:
                self._source = None
                self._target.unlink(missing_ok=True)  # a reader that has it open keeps it
                inflate_file(path, self._target)
                self._source = path
        except OSError as error:
            raise InputError(
                f"cannot unpack {path} into {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with room for it"
            ) from error
        return self._target


class BagFile:
    def __init__(self, path: Path, unpacker: Unpacker, warn: Callable[[str], None]) -> None:
        self.path, self._unpacker, self._warn = path, unpacker, warn
        self._storage = _storage(unpacker.plain(path))
        self._is_indexed = False
        self.kind = self._storage.KIND if self._storage else "bag"
        self.contents = self._find_contents()

    def extent(self, names: Collection[str]) -> Extent:
        return joined(extent for topic, extent in self.contents.items() if topic.name in names)

    def messages(self, names: Collection[str]) -> Iterator[Entry]:
        """Those of the topics `names`, up to the first damage."""
        if not self._storage or not self.extent(names).messages:
            return
        path = self._unpacker.plain(self.path)
        found = self._storage.read(path, names) if self._is_indexed else self._storage.walk(path)
        for topic, time_ns, raw in self._up_to_damage(found):
            if topic.name in names:
                is_compressed = topic.encoding == "cdr" and raw.startswith(ZSTD_MAGIC)
                yield Entry(topic, time_ns, inflate("zstd", raw) if is_compressed else raw)

    def _find_contents(self) -> Contents:
        if not self._storage:
            self._warn(
                f"{self.path} is empty or no bag file: copy it again, if there is a whole one"
            )
            return {}
        path = self._unpacker.plain(self.path)
        try:
            contents = self._storage.index(path)
        except Exception as error:  # a recorder writes its index last, so a cut file has none
            raise_unless_damage(error, self.path)
            return tally(self._up_to_damage(self._storage.walk(path)))
        self._is_indexed = True
        return contents

    def _up_to_damage(self, found: Iterator[Entry]) -> Iterator[Entry]:
        try:
            yield from found
        except Exception as error:
            raise_unless_damage(error, self.path)
            self._warn(
                f"{self.path} is cut short or damaged, and only what precedes that is read: "
                "copy it again, if there is a whole one"
            )


def _storage(path: Path) -> _Storage | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((storage for storage in _STORAGES if start.startswith(storage.MAGIC)), None)

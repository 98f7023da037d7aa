"""Reads and writes a saved map, of any version.

A table never changes, and the index is written last. So a map that is being saved again is at all
times either the old one or the new one.
"""

import contextlib
import hashlib
import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...common.errors import InputError
from ...common.files import write_text, writing
from ...common.rigid import Array
from ...common.stash import Stash
from ..contents import Contents, Progress, quietly
from ..geometry import tilt_of
from ..globe.datum import Datum
from ..keyframe import SURFEL_VOXELS, Keyframe
from .keyframes import POINT, read_keyframe
from .tables import INDEX, is_a_table, pose_of, require, table_bytes
from .version_1 import id_of_version_1, read_version_1
from .version_2 import (
    TABLES,
    first_pose_of,
    keyframe_entries,
    read_datum,
    read_version_2,
    table_bytes_of,
    table_names,
    write_version_2,
)

FORMAT_VERSION = 2
KEYFRAMES = "keyframes"
CHECKPOINT = "checkpoint"  # in a map's folder: the map of an offline run that has not ended
_ORIGIN_TEXT_BYTES = 98  # at most, with its stamp, in the index
_READING_ATTEMPTS = 3

_T = TypeVar("_T")


def holds_a_map(folder: Path) -> bool:
    """Whether one was saved there, whatever its state is now."""
    return any(
        (store / INDEX).exists() or any(map(is_a_table, store.glob("*.npy")))
        for store in (folder / KEYFRAMES, folder / CHECKPOINT / KEYFRAMES)
    )


def is_of_a_map(path: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in path.parts[-2:])  # as a draft is
    return is_a_table(path) or path.name in (INDEX, KEYFRAMES) or is_hidden


def store_of(folder: Path) -> Path:
    """The keyframes of the finished map in a folder, or else those of its checkpoint."""
    store, unfinished = folder / KEYFRAMES, folder / CHECKPOINT / KEYFRAMES
    return unfinished if not store.exists() and unfinished.exists() else store


def edition_of(folder: Path) -> bytes | None:
    """A value that changes whenever the map in a folder does."""
    with contextlib.suppress(OSError):
        return hashlib.sha256((store_of(folder) / INDEX).read_bytes()).digest()
    return None


def version_name(edition: bytes | None) -> str:
    """Of an edition, for people and fleet managers."""
    return (edition or b"").hex()[:12]


def saved_bytes(contents: Contents, block_bytes: int) -> int:
    """The room that is enough for a map, on a disk with blocks of that size."""
    visits = contents.all_visits
    keyframes = [keyframe for visit in visits for keyframe in visit.keyframes.values()]
    points = sum(len(keyframe.lasting().points) for keyframe in keyframes)
    tables_bytes = points * POINT.itemsize + sum(map(table_bytes_of, visits))
    origins = sum(len(keyframe.origins) for keyframe in keyframes)
    # One block rounds up a table, and another holds the rest of its entry in the index.
    rounding_bytes = block_bytes * (2 * len(keyframes) + (len(TABLES) + 1) * len(visits) + 1)
    return tables_bytes + origins * _ORIGIN_TEXT_BYTES + rounding_bytes


def write_saved_map(contents: Contents, folder: Path, progress: Progress = quietly) -> None:
    """Writes only the tables that are not there yet. A failure gives their room back."""
    store = folder / KEYFRAMES
    with writing(store):
        in_use = {file.name for file in store.glob("*.npy")}
        try:
            index = {"format_version": FORMAT_VERSION} | write_version_2(contents, store, progress)
            write_text(store / INDEX, json.dumps(_with_checksum(index)) + "\n")
        except (InputError, OSError):
            _remove_tables(store, in_use)
            raise
        _remove_tables(store, set(table_names(index)))


def read_saved_map(folder: Path, progress: Progress = quietly) -> Contents:
    """The finished map in a folder, or else its checkpoint."""

    def read(store: Path) -> Contents:
        index = _read_index(store)
        read_version = read_version_1 if index["format_version"] == 1 else read_version_2
        return read_version(index, partial(table_bytes, store), progress)

    return _read_one_edition(folder, read)[0]


class StoredKeyframe(NamedTuple):
    map_from_keyframe: Array
    surfel_m: float
    read: Callable[[], Keyframe]


class Listing(NamedTuple):
    id: str  # as `Contents.id`
    keyframes: list[StoredKeyframe]
    datum: Datum | None
    is_turned_over: bool  # it was levelled, and its base was on its side or upside down


def list_keyframes(folder: Path) -> tuple[Listing, bytes | None]:
    """For a reader that needs only a part of the map at a time, with the map's edition.

    The keyframes are read from a copy, so the folder may be replaced or removed meanwhile.
    """

    def read(entry: Any, version: int, stash: Stash) -> Keyframe:
        with _faults_named(folder):
            return read_keyframe(entry, version, stash.get)

    def copy(store: Path) -> Listing:
        index, stash = _read_index(store), Stash()
        if (version := index["format_version"]) == 1:
            entries, datum = [(each, pose_of(each["pose"])) for each in index["keyframes"]], None
            first_pose, name = np.eye(4), id_of_version_1(index, partial(table_bytes, store))
        else:
            entries = list(keyframe_entries(index, partial(table_bytes, store)))
            datum, first_pose = read_datum(index), first_pose_of(index, partial(table_bytes, store))
            name = str(index["visits"][0]["id"])
        require(entries, "it is empty")
        for table in dict.fromkeys(entry["points"] for entry, _ in entries):
            stash.put(table, table_bytes(store, table))
        keyframes = [
            StoredKeyframe(
                pose, SURFEL_VOXELS * float(e["voxel_m"]), partial(read, e, version, stash)
            )
            for e, pose in entries
        ]
        return Listing(name, keyframes, datum, tilt_of(first_pose) > math.pi / 4)

    return _read_one_edition(folder, copy)


def _read_one_edition(folder: Path, read: Callable[[Path], _T]) -> tuple[_T, bytes | None]:
    """Begins anew if another process has replaced the map meanwhile."""
    for attempts_left in reversed(range(_READING_ATTEMPTS)):
        store, edition = store_of(folder), edition_of(folder)
        if not store.is_dir():
            raise InputError(f"{folder} holds no saved map: give a folder that the mapper wrote")
        try:
            with _faults_named(folder):
                found = read(store)
            break
        except InputError:
            if not attempts_left or edition_of(folder) == edition:
                raise
    return found, edition


@contextlib.contextmanager
def _faults_named(folder: Path) -> Iterator[None]:
    """Turns any fault of a map into one error."""
    try:
        yield
        return
    except InputError:
        raise
    except OSError as error:
        cause = f"{Path(error.filename or KEYFRAMES).name}: {error.strerror}"
    except KeyError as error:
        cause = f"{INDEX} lacks {error}"
    except (
        ArithmeticError,
        AttributeError,
        EOFError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        cause = str(error)
    raise InputError(f"the map {folder} is damaged ({cause}): restore it from a copy, or map again")


def _with_checksum(index: dict[str, Any]) -> dict[str, Any]:
    """It is of the values, so the text's layout and line ends may change."""
    values = {key: value for key, value in index.items() if key != "sha256"}
    text = json.dumps(values, sort_keys=True)
    return values | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def _remove_tables(store: Path, in_use: set[str]) -> None:
    for file in list(store.glob("*.npy")):
        if is_a_table(file) and file.name not in in_use:
            file.unlink()


def _read_index(store: Path) -> Any:
    try:
        index = json.loads((store / INDEX).read_bytes())
    except ValueError:
        raise ValueError(f"{INDEX} is not valid JSON") from None
    require(isinstance(index, dict), f"{INDEX} is no index")
    version = index["format_version"]
    require(type(version) is int and version > 0, "its format_version is no version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the map {store.parent} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: update mad_icp_ros"
        )
    is_intact = index["sha256"] == _with_checksum(index)["sha256"]
    require(is_intact, f"{INDEX} is not as it was written")
    return index

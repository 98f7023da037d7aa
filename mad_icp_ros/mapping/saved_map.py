"""The saved map on disk. docs/mapping.md describes the format.

A file is named after its content and never changes, and the index is written last. So a map that
is being saved again is at all times either the old one or the new one.
"""

import contextlib
import hashlib
import io
import json
import re
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..common.errors import InputError
from ..common.files import whole_file, write_text, writing
from ..common.rigid import Array
from ..common.stash import Stash
from .contents import Contents, Progress, quietly
from .keyframe import Keyframe, PlacedKeyframe

FORMAT_VERSION = 1
KEYFRAMES = "keyframes"
CHECKPOINT = "checkpoint"  # in a map's folder: the map of an offline run that has not ended
_INDEX = "index.json"
_FILE_NAME = re.compile(r"[0-9a-f]{32}\.npy")
_POINT = np.dtype([("position", "<f4", 3), ("intensity", "<f4"), ("origin", "u1")])
_POSE = np.dtype([("stamp_ns", "<i8"), ("pose", "<f8", 7)])
_FARTHEST_ORIGIN_M, _FARTHEST_POINT_M, _FARTHEST_POSE_M = 1e2, 1e3, 1e7
_VOXEL_LIMITS_M = (1e-3, 1e1)
_NPY_PREAMBLE_BYTES = 10  # before the header's text
_ORIGIN_TEXT_BYTES = 76  # at most, in the index
_READING_ATTEMPTS = 3

_T = TypeVar("_T")

_file_names: "weakref.WeakKeyDictionary[Keyframe, str]" = weakref.WeakKeyDictionary()


def holds_a_map(folder: Path) -> bool:
    """Whether one was saved there, whatever its state is now."""
    return any(
        (store / _INDEX).exists() or any(map(_is_ours, store.glob("*.npy")))
        for store in (folder / KEYFRAMES, folder / CHECKPOINT / KEYFRAMES)
    )


def is_of_a_map(path: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in path.parts[-2:])  # as a draft is
    return _is_ours(path) or path.name in (_INDEX, KEYFRAMES) or is_hidden


def store_of(folder: Path) -> Path:
    """The keyframes of the finished map in a folder, or else those of its checkpoint."""
    store, unfinished = folder / KEYFRAMES, folder / CHECKPOINT / KEYFRAMES
    return unfinished if not store.exists() and unfinished.exists() else store


def edition_of(folder: Path) -> bytes | None:
    """A value that changes whenever the map in a folder does."""
    with contextlib.suppress(OSError):
        return hashlib.sha256((store_of(folder) / _INDEX).read_bytes()).digest()
    return None


def saved_bytes(contents: Contents, block_bytes: int) -> int:
    """The room that is enough for a map, on a disk with blocks of that size."""
    points = sum(len(placed.keyframe.still().points) for placed in contents.keyframes)
    tables_bytes = points * _POINT.itemsize + len(contents.poses) * _POSE.itemsize
    origins = sum(len(placed.keyframe.origins) for placed in contents.keyframes)
    # One block rounds up a table, and another holds the rest of its entry in the index.
    rounding_bytes = 2 * block_bytes * (len(contents.keyframes) + 2)
    return tables_bytes + origins * _ORIGIN_TEXT_BYTES + rounding_bytes


def write_saved_map(contents: Contents, folder: Path, progress: Progress = quietly) -> None:
    """Writes only the keyframes that are not there yet. A failure gives their room back."""
    store = folder / KEYFRAMES
    with writing(store):
        in_use = {file.name for file in store.glob("*.npy")}
        try:
            index = _write_tables(contents, store, progress)
            write_text(store / _INDEX, json.dumps(_with_checksum(index)) + "\n")
        except (InputError, OSError):
            _remove_tables(store, in_use)
            raise
        _remove_tables(store, {index["trajectory"], *(e["points"] for e in index["keyframes"])})


def read_saved_map(folder: Path, progress: Progress = quietly) -> Contents:
    """The finished map in a folder, or else its checkpoint."""

    def read(store: Path) -> Contents:
        index, fetch = _read_index(store), partial(_table_bytes, store)
        keyframes = [
            _read_keyframe(each, fetch) for each in progress(index["keyframes"], "loading")
        ]
        trajectory = _read_table(index["trajectory"], _POSE, fetch)
        closures = [(int(earlier), int(later)) for earlier, later in index["closures"]]
        _require(bool(keyframes) and len(trajectory) > 0, "it is empty")
        stamps_ns = trajectory["stamp_ns"].astype(np.int64)
        return Contents(keyframes, stamps_ns, _poses_of(trajectory["pose"]), closures)

    return _read_one_edition(folder, read)[0]


class StoredKeyframe(NamedTuple):
    map_from_keyframe: Array
    voxel_m: float
    read: Callable[[], Keyframe]


def list_keyframes(folder: Path) -> tuple[list[StoredKeyframe], bytes | None]:
    """For a reader that needs only a part of the map at a time, with the map's edition.

    The keyframes are read from a copy, so the folder may be replaced or removed meanwhile.
    """

    def read(entry: Any, stash: Stash) -> Keyframe:
        with _faults_named(folder):
            return _read_keyframe(entry, stash.get).keyframe

    def copy(store: Path) -> list[StoredKeyframe]:
        entries, stash = _read_index(store)["keyframes"], Stash()
        _require(bool(entries), "it is empty")
        for name in dict.fromkeys(entry["points"] for entry in entries):
            stash.put(name, _table_bytes(store, name))
        poses = _poses_of(np.array([entry["pose"] for entry in entries], float))
        return [
            StoredKeyframe(pose, float(entry["voxel_m"]), partial(read, entry, stash))
            for pose, entry in zip(poses, entries, strict=True)
        ]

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
        cause = f"{_INDEX} lacks {error}"
    except (ArithmeticError, EOFError, RecursionError, TypeError, ValueError) as error:
        cause = str(error)
    raise InputError(f"the map {folder} is damaged ({cause}): restore it from a copy, or map again")


def _is_ours(file: Path) -> bool:
    return bool(_FILE_NAME.fullmatch(file.name))


def _name_of(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.npy"


def _with_checksum(index: dict[str, Any]) -> dict[str, Any]:
    """It is of the values, so the text's layout and line ends may change."""
    values = {key: value for key, value in index.items() if key != "sha256"}
    text = json.dumps(values, sort_keys=True)
    return values | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def _write_tables(contents: Contents, store: Path, progress: Progress) -> dict[str, Any]:
    """Gives their index."""
    entries = [_write_keyframe(each, store) for each in progress(contents.keyframes, "saving")]
    trajectory = np.empty(len(contents.poses), _POSE)
    trajectory["stamp_ns"], trajectory["pose"] = contents.stamps_ns, _rows_of(contents.poses)
    return {
        "format_version": FORMAT_VERSION,
        "trajectory": _write_table(trajectory, store),
        "closures": contents.closures,
        "keyframes": entries,
    }


def _remove_tables(store: Path, in_use: set[str]) -> None:
    for file in list(store.glob("*.npy")):
        if _is_ours(file) and file.name not in in_use:
            file.unlink()


def _write_table(table: NDArray[Any], store: Path) -> str:
    stream = io.BytesIO()
    np.save(stream, table, allow_pickle=False)
    name = _name_of(content := stream.getvalue())
    if not ((store / name).exists() and (store / name).read_bytes() == content):
        with whole_file(store / name) as file:
            file.write(content)
    return name


def _write_keyframe(placed: PlacedKeyframe, store: Path) -> dict[str, Any]:
    keyframe = placed.keyframe
    if keyframe not in _file_names or not (store / _file_names[keyframe]).exists():
        still = keyframe.still()
        table = np.empty(len(still.points), _POINT)
        table["position"], table["intensity"] = still.points, still.intensities
        table["origin"] = still.origin_indices
        _file_names[keyframe] = _write_table(table, store)
    return {
        "points": _file_names[keyframe],
        "pose": _rows_of(placed.map_from_keyframe[None])[0].tolist(),
        "origins": keyframe.origins.tolist(),  # exact, so that the grid can be derived alike again
        "voxel_m": keyframe.voxel_m,
        "sensor_height_m": keyframe.sensor_height_m,
    }


def _read_index(store: Path) -> Any:
    try:
        index = json.loads((store / _INDEX).read_bytes())
    except ValueError:
        raise ValueError(f"{_INDEX} is not valid JSON") from None
    _require(isinstance(index, dict), f"{_INDEX} is no index")
    version = index["format_version"]
    _require(type(version) is int and version > 0, "its format_version is no version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the map {store.parent} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: update mad_icp_ros"
        )
    is_intact = index["sha256"] == _with_checksum(index)["sha256"]
    _require(is_intact, f"{_INDEX} is not as it was written")
    return index


def _table_bytes(store: Path, name: str) -> bytes:
    _require(bool(_FILE_NAME.fullmatch(name)), f"{_INDEX} names a file that is not the map's")
    content = (store / name).read_bytes()
    _require(_name_of(content) == name, f"{name} is not as it was written")
    return content


def _read_table(name: str, dtype: "np.dtype[Any]", fetch: Callable[[str], bytes]) -> NDArray[Any]:
    content = fetch(name)
    # Not `np.load`, which parses the header as Python, and allocates whatever that asks for.
    start = content.find(b"\n", _NPY_PREAMBLE_BYTES) + 1
    count = (len(content) - start) // dtype.itemsize
    described = f"{{'descr': {dtype.descr}, 'fortran_order': False, 'shape': ({count},), }}"
    _require(
        content[_NPY_PREAMBLE_BYTES:start].rstrip() == described.encode(),
        f"{name} is not the table that it should be",
    )
    return np.frombuffer(content, dtype, count, start)


def _read_keyframe(entry: Any, fetch: Callable[[str], bytes]) -> PlacedKeyframe:
    table = _read_table(entry["points"], _POINT, fetch)
    points, origins = table["position"].copy(), np.array(entry["origins"], float)
    voxel_m, height_m = float(entry["voxel_m"]), float(entry["sensor_height_m"])
    _require(
        origins.shape[1:] == (3,)
        and table["origin"].max(initial=0) < len(origins)
        and (np.abs(points) < _FARTHEST_POINT_M).all()
        and (np.abs(np.append(origins, height_m)) < _FARTHEST_ORIGIN_M).all()
        and _VOXEL_LIMITS_M[0] < voxel_m < _VOXEL_LIMITS_M[1],
        f"the keyframe {entry['points']} has impossible values",
    )
    intensities, indices = table["intensity"].copy(), table["origin"].copy()
    keyframe = Keyframe(points, intensities, origins.astype(np.float32), indices, voxel_m, height_m)
    return PlacedKeyframe(keyframe, _poses_of(np.array([entry["pose"]], float))[0])


def _rows_of(poses: Array) -> Array:
    return np.hstack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_quat()])


def _poses_of(rows: Array) -> Array:
    _require(
        rows.shape[1:] == (7,)
        and bool((np.abs(rows) < _FARTHEST_POSE_M).all())
        and np.allclose(np.linalg.norm(rows[:, 3:], axis=1), 1, atol=1e-3),
        "a pose is no position and unit quaternion",
    )
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, 3], poses[:, :3, :3] = rows[:, :3], Rotation.from_quat(rows[:, 3:]).as_matrix()
    return poses


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)

"""Files of one scan each: PCD, PLY, and the bare floats of KITTI, MulRan and nuScenes."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.extras import require
from ..sensors.decoder import check_point_count

_XYZI = [(name, "<f4") for name in ("x", "y", "z", "intensity")]
_HEADER_BYTES = 2**16
_POINT_COUNT = re.compile(rb"^(?:POINTS|element vertex) +(\d+)", re.MULTILINE)


class MissingReaderError(InputError):
    """A format's package is not installed, so no file of it can be read."""


def scan_suffix(path: Path) -> str:
    return next((suffix for suffix in _READERS if path.name.lower().endswith(suffix)), "")


def is_scan_file(path: Path) -> bool:
    """Scans are numbered, unlike a map that lies beside them."""
    return bool(scan_suffix(path) and re.search("[0-9]", path.name))


def read_scan_file(path: Path) -> NDArray[Any]:
    """The file's points, as a structured array with its own fields."""
    try:
        return _READERS[scan_suffix(path)](path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}): check the file") from error
    except Exception as error:  # the libraries raise whatever the bad bytes lead to
        raise InputError("it is cut short or damaged: copy it again") from error


def _read_floats(path: Path, fields: list[tuple[str, str]]) -> NDArray[Any]:
    count, rest = divmod(path.stat().st_size, 4 * len(fields))
    check_point_count(count)
    if rest or not count:
        raise InputError(
            f"it is cut short, or its points are not {len(fields)} float32: "
            "convert other layouts to PCD"
        )
    return np.fromfile(path, fields)


def _read_pcd(path: Path) -> NDArray[Any]:
    pypcd4 = _library("pypcd4")
    count, data = _count_and_bytes(path)
    if b"\nDATA ascii" in data[:_HEADER_BYTES]:  # the library takes single spaces only
        data = b"\n".join(b" ".join(line.split()) for line in data.splitlines())
    points: NDArray[Any] = np.atleast_1d(pypcd4.PointCloud.from_fileobj(io.BytesIO(data)).pc_data)
    if len(points) < count:
        raise EOFError
    return points


def _read_ply(path: Path) -> NDArray[Any]:
    ply = _library("trimesh.exchange.ply")
    count, data = _count_and_bytes(path)
    mesh = ply.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
    vertices = mesh["metadata"]["_ply_raw"]["vertex"]["data"]
    if isinstance(vertices, dict):  # an ASCII file gives columns
        fields = [(name, column.dtype) for name, column in vertices.items()]
        vertices = np.rec.fromarrays([column.ravel() for column in vertices.values()], fields)
    if len(vertices) < count:
        raise EOFError
    return np.asarray(vertices)


def _count_and_bytes(path: Path) -> tuple[int, bytes]:
    with path.open("rb") as file:
        count = int(_POINT_COUNT.findall(file.read(_HEADER_BYTES))[0])
    check_point_count(count)
    return count, path.read_bytes()


def _library(module: str) -> Any:
    try:
        return require(module, "offline")
    except InputError as error:
        raise MissingReaderError(str(error)) from error
    except Exception as error:  # or the files would get the blame
        raise MissingReaderError(
            f"{module} fails to import ({error}): install the extra `offline` again"
        ) from error


_READERS: dict[str, Callable[[Path], NDArray[Any]]] = {
    ".pcd.bin": lambda path: _read_floats(path, [*_XYZI, ("ring", "<f4")]),
    ".bin": lambda path: _read_floats(path, _XYZI),
    ".pcd": _read_pcd,
    ".ply": _read_ply,
}

"""A cloud's files. Rows are x, y and z in the map, and perhaps an intensity."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.files import final_path, whole_file
from ..geometry import Points
from ..globe.datum import Datum
from .las import write_las

FORMATS = ("pcd", "ply", "las", "laz")
_HEADER_BYTES = 224  # fixed, as the count is known only at the end
_ROW_BYTES, _PART_ROWS = 16, 2**19
_MAKER = "mad_icp_ros"


def write_cloud(
    parts: Iterable[NDArray[Any]], path: Path, comment: str = "", datum: Datum | None = None
) -> None:
    """In the format of the suffix. Only PCD and PLY hold the `comment`, and only LAS the datum."""
    if (kind := path.suffix.lower()[1:]) not in FORMATS:
        name = final_path(path)
        raise InputError(
            f"cannot save the map as {name}: end the name with .pcd, .ply, .las or .laz"
        )
    with whole_file(path) as stream:
        if kind in ("las", "laz"):
            write_las(parts, stream, datum, is_compressed=kind == "laz")
            return
        stream.seek(_HEADER_BYTES)
        count, names = 0, ["x", "y", "z", "intensity"]
        for rows in parts:
            stream.write(np.ascontiguousarray(rows, "<f4").ravel().data)
            count, names = count + len(rows), names[: rows.shape[1]]
        header = _header(kind, names, count)
        stream.seek(0)
        room = _HEADER_BYTES - len(header.format(""))
        stream.write(header.format(f"{_MAKER} {comment}".ljust(room)).encode())


def comment_of(file: IO[bytes]) -> str:
    """Of a PCD file that we wrote."""
    line = os.pread(file.fileno(), _HEADER_BYTES, 0).partition(b"\n")[0].decode(errors="replace")
    return line.partition(f"# {_MAKER} ")[2].strip()


def rows_in(file: IO[bytes]) -> Iterator[Points]:
    """Of a PCD file that we wrote with intensities. Any thread may read it at the same time."""
    for start in itertools.count(_HEADER_BYTES, _PART_ROWS * _ROW_BYTES):
        data = os.pread(file.fileno(), _PART_ROWS * _ROW_BYTES, start)
        if len(data) < _ROW_BYTES:
            return
        yield np.frombuffer(data, "<f4", len(data) // _ROW_BYTES * 4).reshape(-1, 4)


def _header(kind: str, names: list[str], count: int) -> str:
    """With a place for the comment."""
    if kind == "ply":
        properties = "".join(f"property float {name}\n" for name in names)
        return (
            f"ply\nformat binary_little_endian 1.0\ncomment {{}}\nelement vertex {count}\n"
            f"{properties}end_header\n"
        )
    width = len(names)
    return (
        f"# {{}}\nVERSION 0.7\nFIELDS {' '.join(names)}\nSIZE{' 4' * width}\nTYPE{' F' * width}\n"
        f"COUNT{' 1' * width}\nWIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\n"
        "DATA binary\n"
    )

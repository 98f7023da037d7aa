"""PCL's point cloud files, of any version: ascii, binary or compressed."""

import struct
from collections.abc import Iterator
from itertools import takewhile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..sensors.decoder import check_point_count
from . import point_records as records
from .faults import library
from .point_records import Column

_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
# pypcd4 has the last two for compressed points.
_FORMS = ("ascii", "binary", "binary_compressed", "binaryscompressed", "")
_PADDING = "_"
_PAGE_BYTES = 4096
_MOST_LZF_GAIN = 88  # three bytes stand for at most 264


def read_pcd(file: IO[bytes]) -> NDArray[Any]:
    form, columns, count = _start(file)
    check_point_count(count)
    if form == "ascii":
        return records.text_records(records.text_lines(file, count), columns)
    if form == "binary":
        return records.binary_records(file, columns, count)
    return _compressed_records(file, columns, count)


def read_pcd_parts(file: IO[bytes]) -> Iterator[NDArray[Any]]:
    """Of a map, which may have more points than a scan. A compressed one is a single part."""
    form, columns, count = _start(file)
    if form in ("ascii", "binary"):
        yield from records.record_parts(file, columns, count, is_text=form == "ascii")
    else:
        yield _compressed_records(file, columns, count)


def _start(file: IO[bytes]) -> tuple[str, list[Column], int]:
    """The form of the points, their columns and their count. The file is left at the first."""
    header = {
        key.upper(): [word.strip("+;") for word in takewhile(lambda word: word != "#", words)]
        for key, *words in records.header_lines(file, "DATA")
    }
    columns, count = _columns(header), _point_count(header)
    form = " ".join(header["DATA"][:1]).lower()
    if form not in _FORMS:
        raise InputError(f"its DATA is {form[:20]!r}: save it as ascii or binary")
    if form == "binary":
        size = count * records.record_type(columns).itemsize
        _skip_page_padding(file, size)
        has_spare_sizes = len(header.get("SIZE", ())) > len(_names(header))
        if has_spare_sizes and records.bytes_left(file) >= size + count:
            raise InputError("its points have more fields than FIELDS names: correct the header")
    return form, columns, count


def _names(header: dict[str, list[str]]) -> list[str]:
    names = header.get("FIELDS") or header.get("COLUMNS")
    if not names:
        raise InputError("its header has no FIELDS: correct the header")
    return names


def _columns(header: dict[str, list[str]]) -> list[Column]:
    """Early versions say COLUMNS, and leave out what is the same as for one float32."""
    names = _names(header)
    usual = {"TYPE": "F", "SIZE": "4", "COUNT": "1"}
    lines = {key: header.get(key) or [word] * len(names) for key, word in usual.items()}
    for key, words in lines.items():
        if len(words) < len(names):
            raise InputError(
                f"its header has {len(names)} FIELDS and {len(words)} of {key}: correct the header"
            )
    columns = []
    for name, kind, size, length in zip(names, *lines.values(), strict=False):
        if kind.lower() + size not in _TYPES:
            raise InputError(
                f"its field {name[:20]!r} has the unknown type {(kind + size)[:20]!r}: "
                "correct the header"
            )
        columns.append(Column(name, f"<{kind.lower()}{size}", records.whole_number(length)))
    return [column for column in columns if column.length]


def _point_count(header: dict[str, list[str]]) -> int:
    def number(key: str) -> int:
        return records.whole_number(header[key][0]) if header.get(key) else 1

    if not header.get("POINTS") and not header.get("WIDTH"):
        raise InputError("its header has neither POINTS nor WIDTH: correct the header")
    return number("POINTS") if header.get("POINTS") else number("WIDTH") * number("HEIGHT")


def _skip_page_padding(file: IO[bytes], size: int) -> None:
    """PCL fills the header up to a page with zeros: once before the points, now after them."""
    start = file.tell()
    if start < _PAGE_BYTES and start + records.bytes_left(file) == _PAGE_BYTES + size:
        before = file.read(_PAGE_BYTES - start)
        file.seek(start + size)
        file.seek(_PAGE_BYTES if any(file.read()) and not any(before) else start)


def _compressed_records(file: IO[bytes], columns: list[Column], count: int) -> NDArray[Any]:
    """LZF, of one field after the other."""
    record = records.record_type(columns)
    if count == 0:
        return np.empty(0, record)
    packed_size, size = struct.unpack("<II", records.read_bytes(file, 8))
    if size != count * record.itemsize:  # PCL names the padding, but does not store it
        record = records.record_type([column for column in columns if column.name != _PADDING])
    packed, data = records.read_bytes(file, packed_size), None
    if size == count * record.itemsize and size <= _MOST_LZF_GAIN * packed_size:
        records.check_body_size(size)
        data = _unpack(packed, size)
    if data is None or len(data) != size:
        raise InputError("its compressed points are damaged, or unlike its header: copy it again")
    points = np.empty(count, record)
    for name, (kind, offset, *_) in (record.fields or {}).items():
        points[name] = np.frombuffer(data, kind, count, count * offset)
    return points


def _unpack(packed: bytes, size: int) -> bytes | None:
    decompress = library("lzf").decompress
    try:
        data: bytes | None = decompress(packed, size)
    except ValueError:
        data = None
    # pypcd stores what does not shrink as it is.
    return packed if len(packed) == size and len(data or b"") != size else data

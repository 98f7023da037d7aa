"""The vertices of a PLY file, without their lists. Faces and other elements are passed over."""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..sensors.decoder import check_point_count
from . import point_records as records
from .point_records import Column

_TEXT_ORDER = "="
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f2": "float16",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str = ""  # only a list has one


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]

    @property
    def scalars(self) -> list[Column]:
        return [Column(name, code) for name, code, is_list in self.properties if not is_list]

    @property
    def has_lists(self) -> bool:
        return len(self.scalars) < len(self.properties)


def read_ply(file: IO[bytes]) -> NDArray[Any]:
    is_text, elements = _header(file)
    for index, element in enumerate(elements):
        if element.name == "vertex" and element.properties:
            check_point_count(element.rows)
            if is_text:
                return _text_rows(file, element)
            points = _binary_rows(file, element)
            _check_rest(file, elements[index + 1 :], len(points))
            return points
        if element.properties:
            for _ in records.text_lines(file, element.rows) if is_text else _walk(file, element):
                pass
    raise InputError("it has no element `vertex`: save it as a point cloud")


def read_ply_parts(file: IO[bytes]) -> Iterator[NDArray[Any]]:
    """Of a map, which may have more points than a scan if they come first and have no lists."""
    is_text, elements = _header(file)
    if elements and (first := elements[0]).name == "vertex" and not first.has_lists:
        yield from records.record_parts(file, first.scalars, first.rows, is_text=is_text)
        if not is_text:
            _check_rest(file, elements[1:], first.rows)
    else:
        file.seek(0)
        yield read_ply(file)


def _header(file: IO[bytes]) -> tuple[bool, list[_Element]]:
    order, elements = "", list[_Element]()
    for words in records.header_lines(file, "end_header"):
        match words:
            case ["format" | "FORMAT", name, *_] if _byte_order(name):
                order = _byte_order(name)
            case ["element", name, rows]:
                elements.append(_Element(name.lower(), records.whole_number(rows), []))
            case ["property", "list", length, kind, name, *_] if (
                elements and kind in _TYPES and _TYPES.get(length, "f")[0] != "f"
            ):
                codes = order + _TYPES[kind], order + _TYPES[length]
                elements[-1].properties.append(_Property(name, *codes))
            case ["property", kind, *name_words] if elements and kind in _TYPES and name_words:
                elements[-1].properties.append(
                    _Property("_".join(name_words), order + _TYPES[kind])
                )
            case ["format" | "element" | "property", *_]:
                raise InputError(
                    f"its header's line {' '.join(words)[:60]!r} is no PLY: correct it"
                )
        if elements and not order:
            raise InputError("its header names no format before its elements: correct the header")
    return order == _TEXT_ORDER, elements


def _byte_order(format_name: str) -> str:
    name = format_name.lower()
    if name.startswith("binary"):
        return ">" if "big" in name else "<"
    return _TEXT_ORDER if name == "ascii" else ""


def _text_rows(file: IO[bytes], element: _Element) -> NDArray[Any]:
    """Scripts often write more numbers than the header names. Those are passed over."""
    lines, width = records.text_lines(file, element.rows), len(element.scalars)
    if element.has_lists:
        lines = (_without_lists(line, element) for line in lines)
    return records.text_records(
        (b" ".join(line.split()[:width]) for line in lines), element.scalars
    )


def _without_lists(line: bytes, element: _Element) -> bytes:
    words = line.split()
    index = 0
    for prop in element.properties:
        length = words[index] if index < len(words) else b""
        if not prop.length_code:
            index += 1
        elif length.isdigit() and len(length) < 10 and index + int(length) < len(words):
            del words[index : index + 1 + int(length)]
        else:
            raise InputError(f"a point's list {prop.name[:20]!r} is cut short: copy the file again")
    return b" ".join(words)


def _binary_rows(file: IO[bytes], element: _Element) -> NDArray[Any]:
    record, start = records.record_type(element.scalars), file.tell()
    if not element.has_lists or not element.rows:
        return records.binary_records(file, element.scalars, element.rows)
    data = _scalars_of_even_rows(file, element)
    if data is None:
        file.seek(start)
        data = b"".join(scalars for scalars, _ in _walk(file, element))
    return np.frombuffer(data, record)


def _scalars_of_even_rows(file: IO[bytes], element: _Element) -> bytes | None:
    """Without a loop, if every list is as long as in the first row, as PCL's padding is."""
    start = file.tell()
    _, lengths = next(_walk(file, element))
    row_size = file.tell() - start
    file.seek(start)
    if element.rows * row_size > records.bytes_left(file):
        return None
    data = records.read_bytes(file, element.rows * row_size)
    rest, scalars = np.frombuffer(data, np.uint8).reshape(-1, row_size), []
    for _, code, length_code in element.properties:
        part, rest = np.hsplit(rest, [np.dtype(length_code or code).itemsize])
        if not length_code:
            scalars.append(part)
        elif (part == part[0]).all():
            rest = rest[:, lengths.pop(0) * np.dtype(code).itemsize :]
        else:
            return None
    return np.hstack(scalars).tobytes()


def _check_rest(file: IO[bytes], later: list[_Element], points: int) -> None:
    """PCL stores some colours in four bytes and names three, which would shift every point."""
    if any(element.rows and element.has_lists for element in later):
        return
    sizes = (
        each.rows * np.dtype(code).itemsize for each in later for _, code, _ in each.properties
    )
    spare = records.bytes_left(file) - sum(sizes)
    if (
        points
        and spare >= max(points, 3)
        and spare % points == 0
        and file.read(2**16).strip(b"\0 \r\n")
    ):
        raise InputError("its points take more bytes than its header names: save it as PCD")


def _walk(file: IO[bytes], element: _Element) -> Iterator[tuple[bytes, list[int]]]:
    """For each binary row, the bytes of its scalars and the lengths of its lists."""
    sizes = [
        (np.dtype(code).itemsize, np.dtype(length_code).itemsize if length_code else 0)
        for _, code, length_code in element.properties
    ]
    is_big = element.properties[0].code.startswith(">")
    left = records.bytes_left(file)
    if element.rows * sum(length_size or size for size, length_size in sizes) > left:
        raise records.cut_short()
    for _ in range(element.rows):
        scalars, lengths = b"", []
        for size, length_size in sizes:
            if length_size:
                lengths.append(
                    int.from_bytes(file.read(length_size), "big" if is_big else "little")
                )
                size *= lengths[-1]
            left -= length_size + size
            if left < 0:
                raise records.cut_short()
            data = file.read(size)
            scalars += b"" if length_size else data
        yield scalars, lengths

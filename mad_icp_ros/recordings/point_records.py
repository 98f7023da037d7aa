"""What PCD and PLY share: a header of text, then a record for each point, as text or as bytes."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError

_MAX_HEADER_BYTES = 2**20
_MAX_POINT_BYTES = 2**16
_MAX_BODY_BYTES = 2**31
_PART_BYTES = 2**23
_WINDOWS_NAN = re.compile(rb"[-+]?(nan\(|1\.#)", re.IGNORECASE)  # as in -nan(ind) and 1.#QNAN


class Column(NamedTuple):
    name: str
    code: str  # NumPy's, such as "<f4"
    length: int = 1


def header_lines(file: IO[bytes], last_key: str) -> Iterator[list[str]]:
    """The words of each line, up to that which begins with `last_key`."""
    while line := file.readline(max(_MAX_HEADER_BYTES - file.tell(), 0)):
        if words := line.decode("utf-8-sig", errors="replace").split():
            yield words
            if words[0].lower() == last_key.lower():
                return
    raise InputError(f"it has no header that ends in {last_key}: it is cut short or another format")


def whole_number(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise InputError(f"its header has {word[:20]!r} in place of a count: correct the header")
    return int(word)


def record_type(columns: list[Column]) -> "np.dtype[Any]":
    """Of the columns that share a name, as padding does, only the first keeps it."""
    size = sum(np.dtype(column.code).itemsize * column.length for column in columns)
    if not 0 < size <= _MAX_POINT_BYTES:
        raise InputError(
            f"its points have {size:,} bytes, and the limit is 1 to {_MAX_POINT_BYTES:,}: "
            "save it with x, y, z and fewer other fields"
        )
    fields: dict[str, tuple[str, tuple[int, ...]]] = {}
    for index, (name, code, length) in enumerate(columns):
        fields[f"{name} {index}" if name in fields else name] = code, (length,) * (length != 1)
    return np.dtype([(name, *kind) for name, kind in fields.items()])


def read_bytes(file: IO[bytes], size: int) -> bytes:
    """Exactly `size` bytes. A size that the file only claims takes no memory."""
    if size > bytes_left(file):
        raise cut_short()
    check_body_size(size)
    return file.read(size)


def bytes_left(file: IO[bytes]) -> int:
    start, end = file.tell(), file.seek(0, 2)
    return end - file.seek(start)


def check_body_size(size: int) -> None:
    if size > _MAX_BODY_BYTES:
        raise InputError("its points take over the limit of 2 GB: save it with fewer fields")


def binary_records(file: IO[bytes], columns: list[Column], count: int) -> NDArray[Any]:
    record = record_type(columns)
    return np.frombuffer(read_bytes(file, count * record.itemsize), record)


def record_parts(
    file: IO[bytes], columns: list[Column], count: int, *, is_text: bool
) -> Iterator[NDArray[Any]]:
    """The records in parts, for a file of any size. Text keeps all its digits."""
    if is_text:
        columns = [column._replace(code="f8") for column in columns]
    step = _PART_BYTES // record_type(columns).itemsize + 1
    for size in (min(step, count - start) for start in range(0, count, step)):
        if is_text:
            yield text_records(text_lines(file, size), columns)
        else:
            yield binary_records(file, columns, size)


def text_lines(file: IO[bytes], count: int) -> Iterator[bytes]:
    """The next `count` lines that are neither blank nor comments."""
    every_line = iter(lambda: file.readline(_MAX_HEADER_BYTES), b"")
    lines = (line for line in every_line if line.lstrip()[:1] not in (b"", b"#"))
    for _ in range(count):
        line = next(lines, None)
        if line is None:
            raise cut_short()
        yield line


def text_records(lines: Iterable[bytes], columns: list[Column]) -> NDArray[Any]:
    record, width = record_type(columns), sum(column.length for column in columns)
    lines, parts = iter(lines), [np.empty(0, record)]
    while rows := [line.split() for line in itertools.islice(lines, 2**14)]:
        if odd := {len(row) for row in rows} - {width}:
            raise InputError(
                f"a point has {min(odd)} numbers where the header names {width}: "
                "it is cut short, or the header is wrong"
            )
        words, part = iter(zip(*rows, strict=True)), np.empty(len(rows), record)
        for name, column in zip(record.names or (), columns, strict=True):
            for target in part[name].reshape(len(rows), column.length).T:
                with np.errstate(all="ignore"):  # a packed colour may not fit its type
                    target[:] = _numbers(next(words), target.dtype)
        parts.append(part)
    return np.concatenate(parts)


def cut_short() -> InputError:
    return InputError("it is cut short, with fewer points than its header names: copy it again")


def _numbers(words: tuple[bytes, ...], kind: "np.dtype[Any]") -> NDArray[Any]:
    try:
        if kind.kind != "f" and kind.itemsize == 8 and all(map(bytes.isdigit, words)):
            return np.array(list(map(int, words)), kind)  # a float would round nanoseconds
        with contextlib.suppress(ValueError):
            return np.array(list(map(float, words)))
        return np.array([np.nan if _WINDOWS_NAN.match(word) else float(word) for word in words])
    except (ValueError, OverflowError) as error:
        raise InputError(f"a point is not all numbers ({error!s:.80}): correct it") from None

"""The rows of a damaged sqlite3 file, from its leaf pages (https://sqlite.org/fileformat.html).

SQLite reaches rows through inner pages, which it moves to the file's end as a table grows. So a
query on a file that was cut can find nothing, though most of the rows are there.
"""

import io
import itertools
import struct
from collections.abc import Iterator
from typing import IO

_TABLE_LEAF = 13
_NUMBER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 7: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FIRST_BLOB = 12

Value = int | bytes | None


def rows(file: IO[bytes]) -> Iterator[list[Value]]:
    """The rows of all tables, in the file's order. Text comes as bytes. Raises at the cut."""
    file.seek(16)
    size = int.from_bytes(file.read(2), "big")
    size = 2**16 if size == 1 else size
    for number in itertools.count(2):  # the first page holds the schema
        page = _page(file, number, size)
        if page[0] == _TABLE_LEAF:
            (count,) = struct.unpack_from(">H", page, 3)
            for start in struct.unpack_from(f">{count}H", page, 8):
                yield _values(_payload(file, io.BytesIO(page[start:]), size))


def _page(file: IO[bytes], number: int, size: int) -> bytes:
    file.seek((number - 1) * size)
    page = file.read(size)
    if len(page) < size:
        raise EOFError
    return page


def _payload(file: IO[bytes], cell: IO[bytes], page_size: int) -> bytes:
    """A long row has its start in the cell, and the rest on a chain of pages."""
    length, _row_id = _varint(cell), _varint(cell)
    most_local, least_local = page_size - 35, (page_size - 12) * 32 // 255 - 23
    if length <= most_local:
        return cell.read(length)
    if length > file.seek(0, io.SEEK_END):
        raise EOFError
    local = least_local + (length - least_local) % (page_size - 4)
    payload = bytearray(cell.read(local if local <= most_local else least_local))
    link = cell.read(4)
    while len(payload) < length:
        page = _page(file, int.from_bytes(link, "big"), page_size)
        link = page[:4]
        payload += page[4:]
    return bytes(payload[:length])


def _values(payload: bytes) -> list[Value]:
    stream, serial_types = io.BytesIO(payload), []
    header_size = _varint(stream)
    while stream.tell() < header_size:
        serial_types.append(_varint(stream))
    return [_value(stream, serial_type) for serial_type in serial_types]


def _value(stream: IO[bytes], serial_type: int) -> Value:
    if serial_type >= _FIRST_BLOB:
        return stream.read((serial_type - _FIRST_BLOB) // 2)
    if serial_type in _CONSTANTS:
        return _CONSTANTS[serial_type]
    return int.from_bytes(stream.read(_NUMBER_SIZES[serial_type]), "big", signed=True)


def _varint(stream: IO[bytes]) -> int:
    value = 0
    for _ in range(8):
        (byte,) = stream.read(1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value
    return value << 8 | stream.read(1)[0]

"""Decompression that keeps what precedes a cut."""

import bz2
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .._errors import InputError
from .._extras import require

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_PIECE_BYTES = 2**15  # of input; damage loses the output of the piece that holds it
_MOST_BYTES = 2**31


def inflate(compression: str, data: bytes) -> bytes:
    """A chunk or a message, as far as it can be decompressed."""
    if compression in ("", "none"):
        return data
    output = io.BytesIO()
    for piece in _pieces(compression, io.BytesIO(data)):
        output.write(piece)
        if output.tell() > _MOST_BYTES:
            raise InputError("a chunk of the bag unpacks to over 2 GB: record with smaller chunks")
    return output.getvalue()


def inflate_file(source: Path, target: Path) -> None:
    with source.open("rb") as packed, target.open("wb") as plain:
        plain.writelines(_pieces("zstd", packed))


def _pieces(compression: str, packed: IO[bytes]) -> Iterator[bytes]:
    if compression == "zstd":
        stream = require("zstandard", "offline").ZstdDecompressor()
        decompressor = stream.decompressobj(read_across_frames=True)
    elif compression == "lz4":
        decompressor = require("lz4.frame", "offline").LZ4FrameDecompressor()
    elif compression == "bz2":
        decompressor = bz2.BZ2Decompressor()
    else:
        raise InputError(f"the bag's compression {compression!r} is unknown: use zstd, lz4 or none")
    while data := packed.read(_PIECE_BYTES):
        piece = None
        with contextlib.suppress(Exception):  # each library has its own error for bad data
            piece = decompressor.decompress(data)
        if piece is None:
            return
        yield piece

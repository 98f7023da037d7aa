"""Decompression that keeps what precedes a cut."""

import bz2
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..common.errors import InputError
from ..common.extras import require
from .faults import raise_unless_damage

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_PIECE_BYTES = 2**17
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
        decompressor = require("zstandard", "offline").ZstdDecompressor()
        stream = decompressor.stream_reader(packed, read_across_frames=True)
    elif compression == "lz4":
        stream = require("lz4.frame", "offline").open(packed)
    elif compression == "bz2":
        stream = bz2.BZ2File(packed)
    else:
        raise InputError(f"the bag's compression {compression!r} is unknown: use zstd, lz4 or none")
    try:
        while piece := stream.read1(_PIECE_BYTES):
            yield piece
    except Exception as error:  # each library has its own errors for a cut
        raise_unless_damage(error, getattr(packed, "name", "the bag"))

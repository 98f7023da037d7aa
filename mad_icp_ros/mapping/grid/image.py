"""Reads the image of a grid, in whichever format an image editor saved it."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
_NETPBM_HEADER = re.compile(rb"P([2356])" + 3 * _NUMBER + rb"\s")
_PLAIN_BITMAP_HEADER = re.compile(rb"P1" + 2 * _NUMBER + rb"\s")
_COMMENT = re.compile(rb"#[^\r\n]*")

Shades = NDArray[np.uint8]


def read_grid_image(path: Path) -> tuple[Shades, NDArray[np.bool_] | None]:
    """The grey of each pixel, from the top row down, and which pixels are not opaque, if any."""
    content = path.read_bytes()
    try:
        if (shades := _read_netpbm(content)) is not None:
            return shades, None
        image = Image.open(io.BytesIO(content))
        if image.mode.startswith("I"):  # Pillow would clip 16 bits, and not scale them
            return _to_8_bits(np.asarray(image), 2**16 - 1), None
        if image.mode.endswith("A") or "transparency" in image.info:
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
            return pixels[..., 0], pixels[..., 1] < 255
        return np.asarray(image.convert("L")), None
    except UnidentifiedImageError:
        raise ValueError(f"{path.name} is no image of a known format, such as PGM or PNG") from None
    except (Image.DecompressionBombError, OSError, SyntaxError, ValueError) as error:
        raise ValueError(f"{path.name} cannot be decoded: {error}") from None


def _read_netpbm(content: bytes) -> Shades | None:
    """Humble's Pillow reads neither the plain forms, which are text, nor every depth."""
    if header := _PLAIN_BITMAP_HEADER.match(content):
        width, height = map(int, header.groups())
        digits = b"".join(_COMMENT.sub(b"", content[header.end() :]).split())
        return _shades_of(np.frombuffer(digits, np.uint8) == ord("0"), (height, width), 1)
    if not (header := _NETPBM_HEADER.match(content)):
        return None
    kind, width, height, white = map(int, header.groups())
    if kind in (2, 3):
        lines = io.BytesIO(_COMMENT.sub(b"", content[header.end() :]))
        samples = np.fromiter((int(word) for line in lines for word in line.split()), np.float32)
    else:
        dtype = np.dtype("u1" if white < 256 else ">u2")
        count = (len(content) - header.end()) // dtype.itemsize
        samples = np.frombuffer(content, dtype, count, header.end())
    return _shades_of(samples, (height, width, 3) if kind in (3, 6) else (height, width), white)


def _shades_of(samples: NDArray[Any], shape: tuple[int, ...], white: int) -> Shades:
    count = np.prod(shape, dtype=object)
    if not (0 < count <= len(samples) and 0 < white < 2**16):
        raise ValueError("its pixels are not those that its header announces")
    pixels = _to_8_bits(samples[:count].reshape(shape), white)
    return pixels if pixels.ndim == 2 else np.asarray(Image.fromarray(pixels).convert("L"))


def _to_8_bits(samples: NDArray[Any], white: int) -> Shades:
    if samples.dtype == np.uint8 and white == 255:
        return samples
    return np.asarray(np.rint(samples.astype(np.float32) * (255 / white)).clip(0, 255), np.uint8)

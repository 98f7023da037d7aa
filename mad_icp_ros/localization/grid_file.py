"""Reads the grid of a saved map, which its owner may have retouched."""

import re
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.text import read_text
from ..mapping.occupancy import FREE, OCCUPIED, UNKNOWN, Grid

_PGM_HEADER = re.compile(rb"P5" + rb"(?:\s|#.*\n)+(\d+)" * 2 + rb"(?:\s|#.*\n)+255\s")


def read_grid(path: Path) -> Grid:
    """As map_server does in its mode `trinary`."""
    try:
        entries = yaml.safe_load(read_text(path))
        darkness = np.linspace(0, 1, 256)[:: 1 if int(entries["negate"]) else -1]
        is_known = darkness > entries["occupied_thresh"], darkness < entries["free_thresh"]
        values = np.select(is_known, [OCCUPIED, FREE], UNKNOWN).astype(np.int8)
        x, y, yaw = map(float, entries["origin"])
        resolution_m = float(entries["resolution"])
        if yaw or not (np.isfinite([x, y]).all() and 0 < resolution_m < np.inf):
            raise ValueError("its origin must be finite with no yaw, and its resolution positive")
        shades = _read_pgm(path.parent / entries["image"])
        return Grid(values[shades[::-1]], np.array([x, y]), resolution_m)
    except KeyError as error:
        cause = f"it lacks {error}"
    except (OSError, TypeError, ValueError, yaml.YAMLError) as error:
        cause = str(error)
    raise InputError(f"cannot read the grid {path} ({cause}): delete it to have it derived again")


def _read_pgm(path: Path) -> NDArray[np.uint8]:
    content = path.read_bytes()
    header = _PGM_HEADER.match(content)
    width, height = map(int, header.groups()) if header else (0, 0)
    if not (header and 0 < width * height <= len(content) - header.end()):
        raise ValueError(f"{path.name} is no whole binary PGM image of 8 bits")
    return np.frombuffer(content, np.uint8, width * height, header.end()).reshape(height, width)

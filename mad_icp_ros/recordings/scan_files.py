"""Files of one scan each: PCD, PLY, and the bare points of `.bin` files."""

import re
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..common.errors import InputError
from .faults import raise_unless_damage
from .scan_bin import KITTI, Layout, read_bin
from .scan_pcd import read_pcd
from .scan_ply import read_ply

_SUFFIXES = (".pcd.bin", ".bin", ".pcd", ".ply")


def scan_suffix(path: Path) -> str:
    return next((suffix for suffix in _SUFFIXES if path.name.lower().endswith(suffix)), "")


def is_scan_file(path: Path) -> bool:
    """Scans are numbered, unlike a map that lies beside them."""
    return bool(scan_suffix(path) and re.search("[0-9]", path.name))


def read_scan_file(path: Path, bin_layout: Layout = KITTI) -> NDArray[Any]:
    """The file's points, as a structured array with its own fields."""
    try:
        with path.open("rb") as file:
            if scan_suffix(path).endswith(".bin"):
                return read_bin(file, bin_layout)
            return read_ply(file) if scan_suffix(path) == ".ply" else read_pcd(file)
    except OSError as error:
        if not isinstance(error, PermissionError):  # which is this file's fault alone
            raise_unless_damage(error, path)
        raise InputError(f"it cannot be read ({error.strerror}): check the file") from error

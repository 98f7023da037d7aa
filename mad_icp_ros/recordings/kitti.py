"""KITTI's calibration between LiDAR and camera, whose frame its reference poses are in."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.text import read_text


def read_camera_from_lidar(scan_folder: Path) -> NDArray[np.float64] | None:
    """From a sequence's calib.txt, or the calib_velo_to_cam.txt of a raw drive's day."""
    pose = np.eye(4)
    sequence = scan_folder.parent / "calib.txt"
    day = scan_folder.parent.parent.parent / "calib_velo_to_cam.txt"
    # The calib.txt in KITTI's archives of images has no Tr.
    if sequence.is_file() and re.search(r"\bTr\b", read_text(sequence)):
        pose[:3] = _matrix(sequence, "Tr", 4)
    elif day.is_file():
        pose[:3] = np.hstack([_matrix(day, "R", 3), _matrix(day, "T", 1)])
    else:
        return None
    return pose


def _matrix(path: Path, key: str, columns: int) -> NDArray[np.float64]:
    try:
        line = re.findall(rf"^\s*{key}\b:?([^#\n]*)", read_text(path), re.MULTILINE)[0]
        numbers = np.array(line.replace(",", " ").split(), float)
        return np.asarray_chkfinite(numbers).reshape(3, columns)
    except (IndexError, ValueError):
        raise InputError(
            f"{path} has no `{key}:` with {3 * columns} numbers: correct or remove the file"
        ) from None

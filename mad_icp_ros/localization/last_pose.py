"""The robot's last pose in a map, kept from one start of the node to the next."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np

from ..common.files import write_text
from ..common.rigid import Array, numbers_of, pose_from_numbers

_NOTABLE_CHANGE = 0.02  # in metres or radians: a parked robot does not wear out its disk


class LastPose:
    """One file for each robot and map. It is not beside the map, which robots may share."""

    def __init__(self, map_path: Path, robot: str) -> None:
        key = hashlib.sha256(os.fsencode(f"{robot} {map_path.resolve()}")).hexdigest()[:16]
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        self._path = home / "mad_icp" / f"last_pose_{key}.txt"
        self._written: Array = np.zeros((4, 4))

    def read(self) -> Array | None:
        """None if the file is missing or damaged, as a search does without it."""
        with contextlib.suppress(OSError, ValueError):
            numbers = [float(word) for word in self._path.read_text().split()]
            if len(numbers) == 6 and all(abs(number) < 1e9 for number in numbers):
                return pose_from_numbers(numbers)
        return None

    def write(self, map_from_base: Array) -> None:
        if np.abs(map_from_base - self._written).max() > _NOTABLE_CHANGE:
            self._written = map_from_base
            write_text(self._path, " ".join(map(repr, numbers_of(map_from_base))) + "\n")

"""What a node leaves for the process that a launch starts in its place. Nothing here needs ROS."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

FILE_VARIABLE = "MAD_ICP_RESTART_NOTES"
"""Names the file. A launch with `use_respawn` sets it, and removes the file when it ends."""


class RestartNotes:
    """For one thread. Without the variable they are only kept in memory."""

    def __init__(self) -> None:
        name = os.environ.get(FILE_VARIABLE)
        self._path = Path(name) if name else None
        self._values: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError):
            self._values = json.loads(self._path.read_text()) if self._path else {}

    def get(self, name: str, default: Any = None) -> Any:
        return self._values.get(name, default)

    def put(self, **values: Any) -> None:
        """They need only outlast the process, so the disk is not waited for."""
        if self._values | values == self._values:
            return
        self._values |= values
        with contextlib.suppress(OSError):  # a full disk must not stop the robot
            if self._path:
                draft = self._path.with_suffix(".draft")
                draft.write_text(json.dumps(self._values))
                draft.replace(self._path)

"""Copies of files, which no other process can change or remove."""

import contextlib
import os
import tempfile
import weakref
from typing import IO


class Stash:
    """They lie in a temporary file that has no name, or in memory once that has no room."""

    def __init__(self) -> None:
        self._spans: dict[str, tuple[int, int]] = {}  # a size and a start, in bytes
        self._in_memory: dict[str, bytes] = {}
        self._file: IO[bytes] | None = None
        with contextlib.suppress(OSError):  # a robot's disk may be read-only
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed below)
            weakref.finalize(self, self._file.close)

    def put(self, name: str, content: bytes) -> None:
        with contextlib.suppress(OSError):
            if self._file and not self._in_memory:
                start = self._file.tell()
                if self._file.write(content) == len(content):
                    self._spans[name] = len(content), start
                    return
        self._in_memory[name] = content

    def get(self, name: str) -> bytes:
        """Any thread may call it."""
        if self._file and name in self._spans:
            return os.pread(self._file.fileno(), *self._spans[name])
        return self._in_memory[name]

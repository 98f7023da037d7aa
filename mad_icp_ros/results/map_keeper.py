"""Saves the map of a live session, and never over that of another."""

import threading
from collections.abc import Callable
from pathlib import Path

from ..common.errors import InputError
from ..mapping.contents import Contents
from ..mapping.live import LiveMapper
from ..mapping.map_folder import require_keyframes, set_aside
from ..mapping.saved_map import write_saved_map
from ..parameters.settings import Settings
from .map_files import write_map_files


class MapKeeper:
    """Any thread may call it. A failure raises `InputError`."""

    def __init__(self, mapper: LiveMapper, settings: Settings, info: Callable[[str], None]) -> None:
        self._mapper, self._settings, self._info = mapper, settings, info
        self._lock = threading.Lock()
        self._own_folders: set[Path] = set()

    def save_keyframes(self, name: str) -> None:
        """Quick, as it writes only those that have changed."""
        with self._lock:
            if (contents := self._mapper.contents()).keyframes:
                self._write_keyframes(contents, name)

    def save_all(self, name: str, *, is_final: bool = False) -> str:
        """Says what it wrote."""
        with self._lock:
            contents = self._mapper.contents(is_final=is_final)
            require_keyframes(contents)
            folder = self._write_keyframes(contents, name)  # first, as the process may be killed
            write_map_files(contents, self._mapper.grid_of(contents), folder, self._settings)
        keyframes, closures = len(contents.keyframes), len(contents.closures)
        return f"saved {keyframes} keyframes and {closures} loop closures in {folder}"

    def _write_keyframes(self, contents: Contents, name: str) -> Path:
        try:
            folder = Path(name).expanduser().resolve()
        except (OSError, RuntimeError, ValueError) as error:  # no such home, or a NUL
            raise InputError(f"cannot write {name}: {error}; set map_folder anew") from error
        if folder not in self._own_folders and (place := set_aside(folder)):
            self._info(f"the map that was in {folder} is now in {place}")
        self._own_folders.add(folder)
        write_saved_map(contents, folder)
        return folder

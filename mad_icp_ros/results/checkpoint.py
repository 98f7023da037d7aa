"""The keyframes of `mad-icp map`, where a crash leaves them, until they have their place."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..common.errors import InputError
from ..common.files import lacks_room, remove, writing
from ..mapping.contents import Contents, Progress, quietly
from ..mapping.map_parameters import PARAMETERS_FILE, write_parameters
from ..mapping.store.saved_map import (
    CHECKPOINT,
    KEYFRAMES,
    holds_a_map,
    saved_bytes,
    write_saved_map,
)
from ..parameters.settings import Settings
from .earlier import set_aside
from .likeness import is_alike


class Checkpoint:
    def __init__(self, out: Path, settings: Settings, info: Callable[[str], None]) -> None:
        self._out, self._settings, self._info = out, settings, info
        self.folder = out / CHECKPOINT
        self._is_ours = False

    def save(self, contents: Contents, progress: Progress = quietly) -> None:
        if not self._is_ours:
            self._keep_that_of_a_crash()
            self._is_ours = True
        try:
            write_saved_map(contents, self.folder, progress)
        except InputError:
            if not holds_a_map(self.folder):
                self.remove()
            raise
        with contextlib.suppress(InputError):  # the keyframes are of use without them
            write_parameters(self._settings, self.folder / PARAMETERS_FILE)

    def save_at_the_cost_of(
        self, contents: Contents, spare: Sequence[Path], progress: Progress
    ) -> None:
        """On a full disk, removes as few of the files `spare` as it must, from the first on."""
        left = [path for path in spare if path.exists()]
        while True:
            try:
                return self.save(contents, progress)
            except InputError as error:
                cause = error.__cause__
                if not (lacks_room(cause) and self._could_fit(contents, [*left, self.folder])):
                    raise
                if left:
                    remove(left.pop(0))
                # Only a full disk, and no quota, tells the room that a fresh start would have.
                elif self._is_ours and self.folder.exists() and _is_disk_full(cause):
                    remove(self.folder)
                else:
                    raise

    def remove(self) -> None:
        if self._is_ours:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _keep_that_of_a_crash(self) -> None:
        is_recovered = is_alike(self.folder / KEYFRAMES, self._out / KEYFRAMES)
        if holds_a_map(self.folder) and not is_recovered:
            self._info(set_aside(self._out, [CHECKPOINT]))

    def _could_fit(self, contents: Contents, spare: Sequence[Path]) -> bool:
        disk = os.statvfs(self._out)
        files = [file for path in spare for file in (path, *path.rglob("*")) if file.is_file()]
        room_bytes = disk.f_bavail * disk.f_frsize + sum(file.stat().st_size for file in files)
        return saved_bytes(contents, disk.f_frsize) <= room_bytes


@contextlib.contextmanager
def keyframes_taken_last(checkpoint: Path, draft: Path) -> Iterator[None]:
    """They enter `draft` after the block, even if it fails, since a crash in it would hide them."""
    try:
        yield
    except Exception:
        _take_keyframes(checkpoint, draft)
        raise
    _take_keyframes(checkpoint, draft)


def _take_keyframes(checkpoint: Path, draft: Path) -> None:
    """It needs no room. The checkpoint stays whole too, where the disk has hard links."""
    with writing(draft / KEYFRAMES):
        try:
            shutil.copytree(checkpoint / KEYFRAMES, draft / KEYFRAMES, copy_function=os.link)
        except OSError:
            remove(draft / KEYFRAMES)
            shutil.move(checkpoint / KEYFRAMES, draft / KEYFRAMES)


def _is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno == errno.ENOSPC

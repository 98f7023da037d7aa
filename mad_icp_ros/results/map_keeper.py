"""Saves the map of a live session, and never over another map or a user's edit."""

import dataclasses
import threading
from collections.abc import Callable, Collection
from pathlib import Path

from ..common.errors import InputError
from ..common.files import draft_folder, writing
from ..mapping.contents import Contents
from ..mapping.edition import Edition
from ..mapping.grid.edits import EDITS_FILE, write_edits
from ..mapping.grid.files import storey_files
from ..mapping.legacy import renewed
from ..mapping.live import LiveMapper
from ..mapping.map_folder import FILES, derived_files, require_keyframes, write_map_folder
from ..mapping.map_parameters import PARAMETERS_FILE, write_parameters
from ..mapping.store.saved_map import (
    CHECKPOINT,
    KEYFRAMES,
    edition_of,
    holds_a_map,
    write_saved_map,
)
from ..mapping.visits.merge import finished
from ..parameters.settings import Settings
from .earlier import digest_of, replace_and_keep, set_aside
from .map_files import trajectory_files
from .map_findings import levelling_note, map_warnings
from .result_folder import CLOSURES, GEODETIC, TUM, with_companions

_DERIVED = (TUM, GEODETIC, CLOSURES, *(name for name in FILES if name != KEYFRAMES))


@dataclasses.dataclass
class _Written:
    """What this session last put into one folder."""

    edition: bytes | None = None
    digests: dict[str, str] = dataclasses.field(default_factory=dict)


class MapKeeper:
    """Any thread may call it. A failure raises `InputError`."""

    def __init__(self, mapper: LiveMapper, settings: Settings, info: Callable[[str], None]) -> None:
        self._mapper, self._settings, self._info = mapper, settings, info
        self._lock = threading.Lock()
        self.last_saved: tuple[Path, bytes | None] | None = None  # the folder, and its edition
        self._written: dict[Path, _Written] = {}

    def save_keyframes(self, name: str) -> None:
        """Quick, as it writes only those that have changed."""
        with self._lock:
            if (contents := self._mapper.contents()).keyframes:
                self._write_keyframes(contents, name)

    def save_all(self, name: str, *, is_final: bool = False) -> str:
        """Says what it wrote."""
        with self._lock:
            contents = finished(self._mapper.contents(is_final=is_final))
            require_keyframes(contents)
            folder = self._write_keyframes(contents, name)  # first, as the process may be killed
            try:
                self._write_derived(contents, folder)
            except InputError as error:
                raise InputError(f"only the keyframes are saved: {error}") from error
        keyframes, closures = len(contents.keyframes), len(contents.closures)
        saved = f"saved {keyframes} keyframes and {closures} loop closures in {folder}"
        expects_fixes = bool(self._settings.mapping.gnss_topic)
        return "; ".join(
            [saved, *levelling_note(contents), *map_warnings(contents, expects_fixes=expects_fixes)]
        )

    def _write_keyframes(self, contents: Contents, name: str) -> Path:
        try:
            folder = Path(name).expanduser().resolve()
        except (OSError, RuntimeError, ValueError) as error:  # no such home, or a NUL
            raise InputError(f"cannot write {name}: {error}; set map_folder anew") from error
        with writing(folder):
            written = self._written.get(folder)
            if written and written.edition == edition_of(folder):
                write_saved_map(contents, folder)
            else:
                self._replace_edition(contents, folder)
                written = self._written[folder] = _Written()
            written.edition = edition_of(folder)
            self.last_saved = folder, written.edition
            if not written.digests:
                write_parameters(self._settings, folder / PARAMETERS_FILE)
                written.digests[PARAMETERS_FILE] = digest_of(folder / PARAMETERS_FILE)
        return folder

    def _replace_edition(self, contents: Contents, folder: Path) -> None:
        """What the folder holds stays in its place until the new keyframes are whole."""
        has_store = holds_a_map(folder) or (folder / KEYFRAMES).exists()
        kept = (KEYFRAMES, CHECKPOINT) if has_store else _DERIVED
        with draft_folder(folder) as draft:
            write_saved_map(contents, draft)
            if len(edits := self._edition(contents, folder).edits):  # so that a crash keeps them
                write_edits(draft / EDITS_FILE, contents.id, edits, [])
            names = sorted(path.name for path in draft.iterdir())
            if note := replace_and_keep(draft, names, folder, with_companions(kept, folder)):
                self._info(note)

    def _write_derived(self, contents: Contents, folder: Path) -> None:
        edition, digests = self._edition(contents, folder), self._written[folder].digests
        writers = trajectory_files(contents, self._settings) | derived_files(edition)
        with writing(folder):
            names = [name for name in (*_DERIVED, *storey_files(folder)) if name != EDITS_FILE]
            self._keep(
                folder, [n for n in names if digest_of(folder / n) not in ("", digests.get(n))]
            )
            write_map_folder(contents, folder, writers)
            digests.update(
                {name: digest_of(folder / name) for name in (*names, *storey_files(folder))}
            )

    def _edition(self, contents: Contents, folder: Path) -> Edition:
        """With what the user has edited in that folder so far. The live grid gets that too."""
        self._mapper.legacies = legacies = renewed(
            self._mapper.legacies, folder, contents, self._info
        )
        return Edition(contents, self._settings, list(legacies.values()))

    def _keep(self, folder: Path, names: Collection[str]) -> None:
        if note := set_aside(folder, with_companions(names, folder)):
            self._info(note)

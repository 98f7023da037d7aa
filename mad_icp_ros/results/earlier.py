"""What a command or a node replaces is kept in `earlier_1/`, `earlier_2/` and so on, once."""

import contextlib
import hashlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from ..common.files import draft_folder, replace_all, replaceable, writing
from .likeness import is_alike

_EARLIER = "earlier"


def replace_and_keep(draft: Path, names: Sequence[str], out: Path, kept: Collection[str]) -> str:
    """Move `names` from `draft` into `out`, and `kept` from there into a subfolder.

    Files are only renamed, so this needs no room, and a failure puts all back. It gives a
    sentence that says what was kept, which is empty if nothing was.
    """
    targets = {name: replaceable(out / name) for name in names}
    old = {name: targets.get(name, out / name) for name in sorted(kept) if (out / name).exists()}
    if not old:
        replace_all(draft, targets)
        return ""
    if place := find_alike(out, _EARLIER, {name: out / name for name in old}):
        replace_all(draft, targets, {path: draft / f".old-{name}" for name, path in old.items()})
    else:
        place = next_folder(out, _EARLIER, first=f"{_EARLIER}_1")
        place.mkdir()
        try:
            replace_all(draft, targets, {path: place / name for name, path in old.items()})
        finally:
            with contextlib.suppress(OSError):
                place.rmdir()  # it is empty only if all was put back
    return f"what was in {out} is now in {place}: {', '.join(old)}"


def set_aside(folder: Path, names: Collection[str]) -> str:
    """Keep those of `names` that a folder holds, and say so."""
    with writing(folder), draft_folder(folder) as draft:
        return replace_and_keep(draft, [], folder, names)


def write_and_keep(path: Path, write: Callable[[Path], object], own_digest: str = "") -> str:
    """Replace one file. The old one is kept unless it is the same, or has `own_digest`."""
    with writing(path):
        target = replaceable(path)
        with draft_folder(target.parent) as draft:
            write(draft / path.name)
            new = (draft / path.name).rename(draft / target.name)
            if target.is_file() and digest_of(target) not in (own_digest, digest_of(new)):
                return replace_and_keep(draft, [target.name], target.parent, [target.name])
            new.replace(target)
    return ""


def digest_of(path: Path) -> str:
    """By it a node knows a file that is still as it wrote it. Empty if there is no file."""
    if not path.is_file():
        return ""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


def find_alike(parent: Path, stem: str, paths: Mapping[str, Path]) -> Path | None:
    """The latest of the numbered folders that has a copy of each path, under its name."""
    names = sorted(paths, key=lambda name: paths[name].stat().st_size)  # the quickest first
    for _, folder in sorted(_numbered(parent, stem), reverse=True):
        pairs = [(paths[name], folder / name) for name in names]
        # A link to a file is no copy of it.
        if all(is_alike(path, copy) and not path.samefile(copy) for path, copy in pairs):
            return folder
    return None


def next_folder(parent: Path, stem: str, first: str) -> Path:
    """A free name with a number above all others, so that the numbers keep the order of time."""
    numbers = [number for number, _ in _numbered(parent, stem)]
    return parent / (f"{stem}_{max(numbers) + 1}" if numbers else first)


def _numbered(parent: Path, stem: str) -> list[tuple[int, Path]]:
    matches = (re.fullmatch(rf"{stem}(?:_([0-9]+))?", path.name) for path in parent.iterdir())
    return [(int(match[1] or 1), parent / match[0]) for match in matches if match]

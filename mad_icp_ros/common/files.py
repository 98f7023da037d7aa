"""Output that appears whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

FULL_DISK = "the disk is full or a size limit is reached; free space or write elsewhere"
_DRAFT_PREFIX = ".unfinished-"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one line with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = FULL_DISK
        else:
            problem = f"{error.strerror or error}; choose another place"
        raise InputError(f"cannot write {final_path(path)}: {problem}") from error


def lacks_room(error: BaseException | None) -> bool:
    """Whether removing another file would help."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def final_path(path: Path) -> Path:
    """Where what is built in a draft folder is meant to be."""
    return Path(*(part for part in path.parts if not part.startswith(_DRAFT_PREFIX)))


def replaceable(path: Path) -> Path:
    """What `path` links to. A device or a pipe is refused."""
    target = Path(os.path.realpath(path))
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"cannot write {path}: it is no regular file; choose another place")
    return target


def remove(path: Path) -> None:
    """A file or a whole folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder in `parent`. What is left in it is removed when the block ends."""
    draft = parent / f"{_DRAFT_PREFIX}{os.urandom(6).hex()}"
    try:
        draft.mkdir(parents=True)
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def replace_all(
    draft: Path, targets: Mapping[str, Path], aside: Mapping[Path, Path] | None = None
) -> None:
    """Move the named files or folders of `draft` to their targets: all, or on a failure none.

    The last target is the first to go and the last to come, so even a process that is killed
    leaves it beside none but its own. `aside` says where old files go, be they targets or not.
    The other old ones end up in `draft`.
    """
    moves = [(draft / name, target) for name, target in targets.items()]
    for new, target in moves:
        if target.exists() and target.is_dir() != new.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise InputError(f"cannot write {target}: a {kind} has that name; choose another place")
    old = {target: new.with_name(f".old-{new.name}") for new, target in moves[::-1]}
    moves = [move for move in {**old, **(aside or {})}.items() if move[0].exists()] + moves
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            shutil.move(source, target)  # a link may lead to another disk
            undo.callback(shutil.move, target, source)
        undo.pop_all()


@contextlib.contextmanager
def whole_path(path: Path) -> Iterator[Path]:
    """Yield a name to build a file or folder at; it replaces `path` if the block succeeds."""
    with writing(path):
        target = replaceable(path)
        with draft_folder(target.parent) as draft:
            yield draft / target.name
            if (draft / target.name).is_dir():  # a rename replaces only empty folders
                replace_all(draft, {target.name: target})
            else:
                (draft / target.name).replace(target)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes replace `path` if the block succeeds."""
    with whole_path(path) as draft, draft.open("wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    """Replace `path` with `text`, in UTF-8."""
    with whole_file(path) as stream:
        stream.write(text.encode(errors="replace"))

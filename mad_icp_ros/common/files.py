"""Output that appears whole or not at all."""

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one line with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = "the disk is full or a size limit is reached; free space or write elsewhere"
        else:
            problem = f"{error.strerror or error}; choose another place"
        raise InputError(f"cannot write {path}: {problem}") from error


@contextlib.contextmanager
def whole_path(path: Path) -> Iterator[Path]:
    """Yield a name to build a file or folder at; it replaces `path` if the block succeeds."""
    with writing(path):
        target = Path(os.path.realpath(path))
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise InputError(f"cannot write {path}: it is no regular file; choose another place")
        target.parent.mkdir(parents=True, exist_ok=True)
        workshop = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=target.parent))
        try:
            draft = workshop / target.name
            yield draft
            if draft.is_dir() and target.is_dir():  # a rename replaces only empty folders
                target.rename(workshop / f"{target.name}.old")
            draft.replace(target)
        finally:
            shutil.rmtree(workshop, ignore_errors=True)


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

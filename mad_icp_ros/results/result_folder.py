"""The files of a run take their place together, and only a whole result replaces another."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from ..common.errors import InputError
from ..common.files import replace_all, replaceable, writing

_PARTIAL = "partial"


def place_result(draft: Path, names: Sequence[str], out: Path, is_whole: bool) -> Path:
    """Move the files `names` from `draft` into `out` or a folder below it, and return which."""
    if not is_whole and any((out / name).exists() for name in names):
        return _set_aside(draft, out)
    try:
        with writing(out):
            replace_all(draft, {name: replaceable(out / name) for name in names})
    except InputError as error:
        raise InputError(f"{error}; the results are in {_set_aside(draft, out)}") from error
    return out


def _set_aside(draft: Path, out: Path) -> Path:
    """A rename to a free name: it replaces nothing, and needs no room on the disk."""
    names = itertools.chain([_PARTIAL], (f"{_PARTIAL}_{n}" for n in itertools.count(2)))
    with writing(out):
        return draft.rename(next(out / name for name in names if not os.path.lexists(out / name)))

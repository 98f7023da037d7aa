"""Tells damage in a recording from a fault of this machine. Only damage may be passed over."""

import errno
import re
import sqlite3
from pathlib import Path
from types import ModuleType

from ..common.errors import InputError
from ..common.extras import require

# zstd and lz4 report a lack of memory in their own errors, and SQLite the system's faults.
_NO_MEMORY = re.compile("not enough memory|allocation[ _](error|failed)", re.IGNORECASE)
_SQLITE_SYSTEM = re.compile("disk I/O error|unable to open|disk is full|is locked|readonly")
_BAD_OFFSET = (None, errno.EINVAL, errno.EOVERFLOW)


class MachineError(InputError):
    """Reading failed though the recording may be sound, so the run must not go on without it."""


def raise_unless_damage(error: Exception, path: Path | str) -> None:
    """For a broad `except` around a library, which raises whatever bad bytes lead to."""
    if isinstance(error, InputError | ImportError):
        raise error
    cause: BaseException | None = error
    while cause:
        code = cause.errno if isinstance(cause, OSError) else None
        if isinstance(cause, MemoryError) or code == errno.ENOMEM or _NO_MEMORY.search(str(cause)):
            raise MemoryError from error
        if code not in _BAD_OFFSET or (
            isinstance(cause, sqlite3.OperationalError) and _SQLITE_SYSTEM.search(str(cause))
        ):
            reason = getattr(cause, "strerror", cause)
            raise MachineError(
                f"cannot read {path}: {reason}; check the file and its disk"
            ) from error
        cause = cause.__cause__


def library(module: str) -> ModuleType:
    """A module of the extra `offline`. If it is missing or broken, no file gets the blame."""
    try:
        return require(module, "offline")
    except InputError as error:
        raise MachineError(str(error)) from error
    except MemoryError:
        raise
    except Exception as error:
        raise MachineError(
            f"{module} fails to import ({error}): install the extra `offline` again"
        ) from error

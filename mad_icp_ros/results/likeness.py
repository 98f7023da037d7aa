"""Whether two results are the same, though their summaries and reports differ in timings.

Those two files end with their own checksum, which tells a user's edit from a timing.
"""

import filecmp
import hashlib
import json
import re
from pathlib import Path
from typing import Any

SUMMARY, REPORT, VIEW = "summary.json", "report.html", "view.rrd"
BLANK_SEAL = "0" * 64

_SEALED = re.compile(rb"(.*)\b([0-9a-f]{64})(\W{0,8})", re.DOTALL)
# These keys of a summary tell how a result came about, and not what it is.
_CIRCUMSTANCES = {"name", "input", "preset", "parameters", "time_per_scan_ms", "files", "sha256"}
_RERUN_MAGIC = b"RRF"


def sealed(text: str) -> str:
    """With the checksum of the rest in place of the `BLANK_SEAL` near its end."""
    head, _, tail = text.rpartition(BLANK_SEAL)
    return head + hashlib.sha256((head + tail).encode(errors="replace")).hexdigest() + tail


def is_alike(first: Path, second: Path) -> bool:
    """Whether nothing of `first` is lost if only `second` stays. Both are files or folders."""
    try:
        if first.is_dir():
            names = {path.name for path in first.iterdir()}
            return names == {path.name for path in second.iterdir()} and all(
                is_alike(first / name, second / name) for name in names
            )
        return filecmp.cmp(first, second, shallow=False) or _differ_in_timings(first, second)
    except OSError:
        return False


def _differ_in_timings(first: Path, second: Path) -> bool:
    if first.name == VIEW:
        return _is_a_view(first) and _is_a_view(second)
    if first.name not in (SUMMARY, REPORT) or not (_is_unedited(first) and _is_unedited(second)):
        return False
    return first.name == REPORT or _findings(first) == _findings(second)


def _is_unedited(path: Path) -> bool:
    parts = _SEALED.fullmatch(path.read_bytes())
    return bool(parts and hashlib.sha256(parts[1] + parts[3]).hexdigest().encode() == parts[2])


def _findings(summary: Path) -> dict[str, Any]:
    entries = json.loads(summary.read_bytes())
    return {key: value for key, value in entries.items() if key not in _CIRCUMSTANCES}


def _is_a_view(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_RERUN_MAGIC)) == _RERUN_MAGIC

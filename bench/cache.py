"""Results that are slow to make, kept in build/bench. Delete that folder to start afresh."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from mad_icp_ros.common.files import whole_file

CHECKOUT = Path(__file__).resolve().parents[1]
FOLDER = CHECKOUT / "build" / "bench"
_T = TypeVar("_T")


def fingerprint(*parts: object) -> str:
    """A short name for arrays and for values that print in full."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def cached(name: str, compute: Callable[[], _T]) -> _T:
    """What `compute` gave when it was last called under this name."""
    path = FOLDER / f"{name}.pickle"
    if path.exists():
        with path.open("rb") as stored:
            return cast(_T, pickle.load(stored))
    value = compute()
    with whole_file(path) as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
    return value

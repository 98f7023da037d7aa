"""The progress of a long job, on the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from tqdm import tqdm


def progress_bar(items: Sequence[Any], name: str) -> Iterable[Any]:
    return tqdm(items, name, disable=None, leave=False, delay=0.5)

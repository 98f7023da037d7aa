"""The warnings of a run, kept few however long it is."""

import re
from collections import Counter
from collections.abc import Callable

MAX_WARNINGS = 100


class Warnings:
    """Tells each kind of warning once and counts its repeats. Numbers do not make a new kind."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, message: str) -> None:
        kind = re.sub(r"-?\d[\d.,]*", "#", message)
        if kind not in self._first and len(self._first) >= MAX_WARNINGS:
            kind = message = "further warnings are not shown"
        if kind not in self._first:
            self._first[kind] = message
            self._tell(message)
        self._counts[kind] += 1

    def lines(self) -> list[str]:
        return [
            message + (f" (and {self._counts[kind] - 1} more like it)" * (self._counts[kind] > 1))
            for kind, message in self._first.items()
        ]

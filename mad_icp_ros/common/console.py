"""Text for the terminal."""

import contextlib
import sys


def one_line(text: str) -> str:
    """`text` without line breaks or control codes, which names from a recording may hold."""
    line = " ".join(text.splitlines())
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def complain(level: str, message: str) -> None:
    """Print one line on standard error. A terminal that has closed must not end the work."""
    with contextlib.suppress(OSError):
        print(f"mad-icp: {level}: {one_line(message)}", file=sys.stderr)

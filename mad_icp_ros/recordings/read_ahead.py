"""Read a recording on a second thread while the first one registers."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")
_BATCHES_AHEAD = 2
_LONGEST_BATCH = 1000


def read_ahead(items: Iterable[_T], is_large: Callable[[_T], bool]) -> Generator[_T, None, None]:
    """Yield `items` in order, with at most two large ones waiting. Errors come in their place.

    Close the generator before the source of `items`: that ends the thread.
    """
    source = iter(items)
    reader = ThreadPoolExecutor(1, "mad_icp_reader")
    try:
        coming = deque(reader.submit(_batch, source, is_large) for _ in range(_BATCHES_AHEAD))
        while True:
            batch, end = coming.popleft().result()
            if end is None:
                coming.append(reader.submit(_batch, source, is_large))
            yield from batch
            if isinstance(end, StopIteration):
                return
            if end is not None:
                raise end
    finally:
        reader.shutdown(cancel_futures=True)


def _batch(
    source: Iterator[_T], is_large: Callable[[_T], bool]
) -> tuple[list[_T], Exception | None]:
    """The items up to the next large one, and what ended the source, if it has ended."""
    batch: list[_T] = []
    try:
        while len(batch) < _LONGEST_BATCH and not (batch and is_large(batch[-1])):
            batch.append(next(source))
    except Exception as end:
        return batch, end
    return batch, None

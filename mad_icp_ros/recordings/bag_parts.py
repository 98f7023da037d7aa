"""The files of a folder as one recording: by their times, they follow or accompany each other."""

import heapq
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from .bag_contents import Entry
from .bag_file import BagFile

_MOST_OVERLAP_NS = 10**9  # a recorder that splits may write a few messages out of order
_LONGEST_PAUSE_NS = 10 * 10**9


def without_copies(files: list[Path], warn: Callable[[str], None]) -> list[Path]:
    """Playing or compressing a bag can leave it in both forms, and `rosbag` keeps a backup."""
    kept = []
    for file in files:
        mended = file.with_name(file.name.replace(".orig.bag", ".bag"))
        if mended != file and mended in files:
            warn(f"{file} is left out, as it is the backup of {mended.name}")
        elif file.with_suffix("") not in files:
            kept.append(file)
    return kept


def in_time_order(files: list[BagFile], names: Collection[str]) -> list[BagFile]:
    """Those that hold any of the topics `names`."""
    holding = [file for file in files if file.extent(names).messages]
    return sorted(holding, key=lambda file: file.extent(names).first_ns)


def find_overlap(files: list[BagFile], names: Iterable[str]) -> str:
    """Says which two files hold one of the topics `names` for the same time, if any do."""
    for name in names:
        for earlier, later in itertools.pairwise(in_time_order(files, [name])):
            one, other = earlier.extent([name]), later.extent([name])
            shortest_ns = min(one.last_ns - one.first_ns, other.last_ns - other.first_ns)
            if one.last_ns - other.first_ns >= min(_MOST_OVERLAP_NS, shortest_ns / 2):
                return f"{earlier.path} and {later.path.name} both hold {name} for the same time"
    return ""


def warn_of_pauses(files: list[BagFile], name: str, warn: Callable[[str], None]) -> None:
    for earlier, later in itertools.pairwise(in_time_order(files, [name])):
        pause_ns = later.extent([name]).first_ns - earlier.extent([name]).last_ns
        if pause_ns > _LONGEST_PAUSE_NS:
            warn(
                f"{later.path} begins {pause_ns / 1e9:,.0f} s after {earlier.path.name} ends: "
                "check that they are one recording, and that no part is missing"
            )


def chained(files: list[BagFile], names: Collection[str]) -> Iterator[Entry]:
    """The messages of one file after another."""
    return (entry for file in files for entry in file.messages(names))


def merged(files: list[BagFile], names: Collection[str]) -> Iterator[Entry]:
    """The messages in the order of recording. Only files that overlap are open together."""
    chains: list[list[BagFile]] = []
    for file in in_time_order(files, names):
        first_ns = file.extent(names).first_ns
        ended = (chain for chain in chains if chain[-1].extent(names).last_ns <= first_ns)
        if chain := next(ended, None):
            chain.append(file)
        else:
            chains.append([file])
    streams = [chained(chain, names) for chain in chains]
    return heapq.merge(*streams, key=lambda entry: entry.time_ns)

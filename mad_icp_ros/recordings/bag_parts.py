"""The files of a folder as one recording: by their times, they follow or accompany each other."""

import heapq
import itertools
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from ..common.errors import InputError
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


def check_no_overlap(files: list[BagFile], name: str) -> None:
    for earlier, later in itertools.pairwise(in_time_order(files, [name])):
        one, other = earlier.extent([name]), later.extent([name])
        shortest_ns = min(one.last_ns - one.first_ns, other.last_ns - other.first_ns)
        if one.last_ns - other.first_ns >= min(_MOST_OVERLAP_NS, shortest_ns / 2):
            raise InputError(
                f"{earlier.path} and {later.path.name} both hold {name} for the same time: "
                "give one file, or move the other out of the folder"
            )


def check_no_pause(files: list[BagFile], name: str, warn: Callable[[str], None]) -> None:
    """A pause parts two recordings, unless damage or a recorder's own list explains it."""
    has_list = files[0].path.with_name("metadata.yaml").is_file()
    is_one_recording = has_list or not all(file.is_indexed for file in files)
    for earlier, later in itertools.pairwise(in_time_order(files, [name])):
        pause_ns = later.extent([name]).first_ns - earlier.extent([name]).last_ns
        if pause_ns > _LONGEST_PAUSE_NS:
            pause = f"{later.path} begins {pause_ns / 1e9:,.0f} s after {earlier.path.name} ends"
            if not is_one_recording:
                raise InputError(
                    f"{pause}, so they are two recordings or a part is missing: "
                    "give one file, or a folder with the parts of one recording"
                )
            warn(f"{pause}: check that they are one recording")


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
    streams = [(entry for file in chain for entry in file.messages(names)) for chain in chains]
    return heapq.merge(*streams, key=lambda entry: entry.time_ns)

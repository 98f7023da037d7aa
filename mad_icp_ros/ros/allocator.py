"""Spares the node page faults, which take longer than to receive a cloud and make scans late."""

import ctypes
import os

import numpy as np

_MIB = 2**20
_OPTIONS = {  # glibc's variable, and the number of the same option in malloc.h
    "MALLOC_TRIM_THRESHOLD_": -1,
    "MALLOC_MMAP_THRESHOLD_": -3,
    "MALLOC_ARENA_MAX": -8,
}
_BLOCK_MIB = 16  # small enough to come from the heap


def keep_freed_memory() -> None:
    """By default glibc gives each large buffer back to the system."""
    _set_option("MALLOC_MMAP_THRESHOLD_", 32 * _MIB)  # the most that it takes
    _set_option("MALLOC_TRIM_THRESHOLD_", 256 * _MIB)


def reserve_memory(size_mib: int) -> None:
    """Takes the first scans' page faults now. Call it after `keep_freed_memory`, before threads.

    Otherwise clouds queue up behind those scans, and each needs fresh pages too.
    """
    _set_option("MALLOC_ARENA_MAX", 1)  # or each thread would begin a heap of its own
    # NumPy asks for huge pages, which also make every later scan cheaper.
    blocks = [np.ones(_BLOCK_MIB * _MIB, np.uint8) for _ in range(size_mib // _BLOCK_MIB)]
    del blocks


def _set_option(variable: str, value: int) -> None:
    """What the environment sets is left alone."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)  # other C libraries may lack it
    if mallopt and variable not in os.environ:
        mallopt(_OPTIONS[variable], value)

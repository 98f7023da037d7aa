"""Makes glibc keep the memory of one cloud for the next."""

import ctypes
import os

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in malloc.h
_THRESHOLDS = {
    "MALLOC_MMAP_THRESHOLD_": (_M_MMAP_THRESHOLD, 32 * 2**20),  # the most that it takes
    "MALLOC_TRIM_THRESHOLD_": (_M_TRIM_THRESHOLD, 256 * 2**20),
}


def keep_freed_memory() -> None:
    """By default it gives each large buffer back to the system. Each cloud then costs thousands of
    page faults, which take longer than to receive it. What the environment sets is left alone."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)  # other C libraries may lack it
    for variable, (option, size_bytes) in _THRESHOLDS.items():
        if mallopt and variable not in os.environ:
            mallopt(option, size_bytes)

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")

# Prints the memory that four clouds, on a thread of their own, add and then leave behind, in MB.
CLOUDS = """
import sys, threading
from pathlib import Path
from mad_icp_ros.ros import allocator

def resident_mb():
    return int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) / 1e3

def receive():
    before = resident_mb()
    clouds = [b"x" * 6_000_000 for _ in range(4)]
    added = resident_mb() - before
    del clouds
    print(added, resident_mb() - before)

exec(sys.argv[1])
threading.Thread(target=receive).start()
"""


def added_and_left_mb(set_up, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MALLOC_")} | variables
    printed = subprocess.check_output([sys.executable, "-c", CLOUDS, set_up], env=environment)
    return tuple(map(float, printed.split()))


def test_freed_clouds_keep_their_pages():
    assert added_and_left_mb("") == pytest.approx((24, 0), abs=5)
    assert added_and_left_mb("allocator.keep_freed_memory()") == pytest.approx((24, 24), abs=5)


def test_the_first_clouds_need_no_new_pages_on_any_thread():
    set_up = "allocator.keep_freed_memory(); allocator.reserve_memory(48)"
    assert added_and_left_mb(set_up) == pytest.approx((0, 0), abs=5)


def test_the_environment_wins():
    found = added_and_left_mb("allocator.keep_freed_memory()", MALLOC_MMAP_THRESHOLD_="131072")
    assert found == pytest.approx((24, 0), abs=5)

"""A real disk that fills: a tmpfs that only one command sees."""

import shutil
import subprocess
import sys

import pytest

_SCRIPT = """
size=$1 folder=$2 disk=$3; shift 3
mount -t tmpfs -o size="$size" tmpfs "$disk" || exit 77
cp -a "$folder/." "$disk" && cd "$disk" || exit 78
"$@"; status=$?
rm -r "$folder" && cp -a "$disk" "$folder" && exit $status
"""


def on_small_disk(folder, size_bytes, *python_arguments):
    """Runs Python in a copy of `folder` on a disk of that size, and copies the outcome back."""
    if not shutil.which("unshare") or subprocess.call(["unshare", "-rm", "true"]):
        pytest.skip("needs a mount namespace, for a disk of its own")
    disk = folder.with_name(f"{folder.name}_disk")
    for each in (folder, disk):
        each.mkdir(exist_ok=True)
    arguments = map(str, (size_bytes, folder, disk, sys.executable, *python_arguments))
    command = ["unshare", "-rm", "sh", "-c", _SCRIPT, "sh", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == 77:
        pytest.skip(f"cannot mount a tmpfs: {done.stderr}")
    return done


def room_of(*paths):
    """What these files and folders take on such a disk, in bytes."""
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    return sum(-(-file.stat().st_size // 4096) * 4096 for file in files)

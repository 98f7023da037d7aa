"""Whatever its bytes, a file is read or refused in one line, without much memory."""

import random
import re
import tracemalloc

import numpy as np
import pytest
from bag_writers import storage_file, write_bag
from driver_layouts import EPOCH_NS, make_cloud, sweep
from test_scan_files import SOUND

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.results.trajectory import read_trajectory

WORDS = [b"0", b"-1", b"7999999", b"4294967295", b"9" * 30, b"1e999", b"nan", b"list", b"w", b""]
POINTS, OFFSETS = sweep(columns=8)


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        words = [word.span() for word in re.finditer(rb"[\w.]+", data[:2000])] or [(0, 0)]
        word, other = slice(*rng.choice(words)), slice(*rng.choice(words))
        place, new = rng.choice(
            [
                (slice(at, at + 1), rng.randbytes(1)),
                (slice(at, at + 4), rng.choice([b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)])),
                (slice(at, at + rng.randrange(40)), b""),
                (slice(at, None), b""),
                (word, rng.choice(WORDS)),
                (word, data[other]),
            ]
        )
        data[place] = new
    return bytes(data)


def read_all(path):
    with open_recording(path) as recording:
        list(recording.static_transforms())
        if not list(recording.messages()):
            raise InputError(" ".join(recording.warnings).replace("\n", " "))


def scans(suffix):
    return lambda folder: (
        [(folder / f"1{suffix}", data) for name, data in SOUND.items() if name.endswith(suffix)],
        read_all,
    )


def bins(folder):
    arrays = [np.pad(POINTS, [(0, 0), (0, more)]) for more in (0, 1, 3)]
    return [(folder / "1.bin", array.tobytes()) for array in arrays], read_all


def times(folder):
    for name in ("1.5", "1.25"):
        np.ones(4, "<f4").tofile(folder / f"{name}.bin")
    lists = [b"time [s]\n0\n100000000", b"2011-09-26 13:02:25.1\n2011-09-26 13:02:25.2"]
    return [(folder / "times.txt", text) for text in lists], read_all


def poses(folder):
    texts = [
        b"# t[ms] x y z qw qx qy qz\n1 0 0 0 1 0 0 0\n2 1 0 0 1 0 0 0",
        b"sec,nsec,p.x,p.y,p.z,x,y,z,w\n1,5,0,0,0,0,0,0,1\n2,5,0,0,0,0,0,0,1",
        b"1 0 0 0 0 1 0 0 0 0 1 0\n" * 2,
    ]
    return [(folder / "a", text) for text in texts], lambda _: read_trajectory(folder / "a")


def bags(kind):
    def build(messages):
        yield messages.static_transform(EPOCH_NS, "base_link", "lidar", (1, 0, 0))
        yield from (messages.cloud(make_cloud(POINTS[:9], EPOCH_NS + i)) for i in range(3))

    def seeds(folder):
        file = storage_file(write_bag(folder / "run", kind, build))
        data = file.read_bytes()
        return [(file, data), (file, data[:-100])], read_all  # the second one is walked

    return seeds


PARSERS = {"pcd": scans(".pcd"), "ply": scans(".ply"), "bin": bins, "times": times, "poses": poses}
PARSERS |= {kind: bags(kind) for kind in ("ros1", "ros1_in_mcap", "single_mcap_lz4", "sqlite")}


@pytest.mark.parametrize("parser", PARSERS)
def test_mutated_files(tmp_path, parser):
    seeds, read = PARSERS[parser](tmp_path)
    seeds[0][0].write_bytes(seeds[0][1])
    read(tmp_path)  # which also imports all that it needs
    rng, refusals = random.Random(0), 0
    tracemalloc.start()
    try:
        for _ in range(60):
            path, data = rng.choice(seeds)
            path.write_bytes(mutated(data, rng))
            try:
                read(tmp_path)
            except InputError as error:
                assert "\n" not in str(error)
                refusals += 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert refusals > 0
    assert peak < 50e6

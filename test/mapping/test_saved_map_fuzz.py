"""Whatever a saved map holds, it is refused in one line or can be used, without much memory."""

import json
import random
import shutil
import tracemalloc
from pathlib import Path

import pytest

from mad_icp_ros import Map
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.mapping.store import saved_map, tables

NUMBERS = [0, -1, 1, 2e-3, 9.9, 99.0, -999.0, 9e6, 1e300, 10**400, float("nan"), float("inf")]
VALUES = [*NUMBERS, None, True, "", "a\nb", "../x", [], {}, [[]], [[1, 2]], [[1, 2, 3]], [0] * 7]
FLOATS = [b"\xff\xff\xff\x7f", b"\x00\x00\x80\x7f", b"\x00\xc0\x79\x44", b"\xff" * 4, bytes(4)]


def changed_bytes(data, rng):
    at = rng.randrange(rng.choice([200, len(data)]))  # often in the header
    new = rng.choice([rng.randbytes(1), b"9" * 12, b"", *FLOATS])
    return data[:at] + new + data[at + rng.choice([len(new)] * 3 + [0, 17, len(data)]) :]


def change_a_value(parent, rng):
    key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
    if isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.9:
        change_a_value(parent[key], rng)
    elif rng.random() < 0.1:
        del parent[key]
    else:
        parent[key] = rng.choice(rng.choice([NUMBERS, VALUES]))


def write_mutant(folder, version, rng):
    """Most have sound checksums, as from another program, or little else would be tried."""
    original = Path(__file__).with_name(f"map_version_{version}")
    store = shutil.copytree(original, folder, dirs_exist_ok=True) / "keyframes"
    index = json.loads((store / "index.json").read_text())
    visit = index if version == 1 else rng.choice(index["visits"])
    if rng.random() < 0.4:
        table = "trajectory" if version == 1 else rng.choice(["nodes", "scans", "edges", "fixes"])
        entry = rng.choice(visit["keyframes"] or index["visits"][0]["keyframes"])
        owner, key = rng.choice([(visit, table)] * version + [(entry, "points")])
        data = changed_bytes((store / owner[key]).read_bytes(), rng)
        owner[key] = tables.name_of(data)
        (store / owner[key]).write_bytes(data)
    else:
        change_a_value(rng.choice([index, visit, visit["keyframes"] or visit]), rng)
    text = json.dumps(saved_map._with_checksum(index)).encode()
    (store / "index.json").write_bytes(changed_bytes(text, rng) if rng.random() < 0.1 else text)


def is_usable(folder):
    try:
        site = Map.load(folder)
    except InputError as error:
        assert "\n" not in str(error)
        return False
    site.save(folder / "derived")
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", [1, 2])
def test_mutated_maps(tmp_path, version):
    rng, usable = random.Random(0), []
    tracemalloc.start()
    try:
        for _ in range(60):
            write_mutant(tmp_path, version, rng)
            usable.append(is_usable(tmp_path))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 5 < sum(usable) < 55
    assert peak < 300e6  # the largest grid takes most of that

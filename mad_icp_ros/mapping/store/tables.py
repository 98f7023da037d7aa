"""The tables of a saved map. A file is named after its content, and never changes."""

import hashlib
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...common.files import whole_file
from ...common.rigid import Array

INDEX = "index.json"
FARTHEST_POSE_M = 1e7
_FILE_NAME = re.compile(r"[0-9a-f]{32}\.npy")
_NPY_PREAMBLE_BYTES = 10  # before the header's text

Fetch = Callable[[str], bytes]
"""Gives a table's file by its name."""


def is_a_table(file: Path) -> bool:
    return bool(_FILE_NAME.fullmatch(file.name))


def name_of(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.npy"


def write_table(table: NDArray[Any], store: Path) -> str:
    stream = io.BytesIO()
    np.save(stream, table, allow_pickle=False)
    name = name_of(content := stream.getvalue())
    if not ((store / name).exists() and (store / name).read_bytes() == content):
        with whole_file(store / name) as file:
            file.write(content)
    return name


def table_bytes(store: Path, name: str) -> bytes:
    require(_FILE_NAME.fullmatch(name), f"{INDEX} names a file that is not the map's")
    content = (store / name).read_bytes()
    require(name_of(content) == name, f"{name} is not as it was written")
    return content


def read_table(name: str, dtype: "np.dtype[Any]", fetch: Fetch) -> NDArray[Any]:
    content = fetch(name)
    # Not `np.load`, which parses the header as Python, and allocates whatever that asks for.
    start = content.find(b"\n", _NPY_PREAMBLE_BYTES) + 1
    count = (len(content) - start) // dtype.itemsize
    described = f"{{'descr': {dtype.descr}, 'fortran_order': False, 'shape': ({count},), }}"
    require(
        content[_NPY_PREAMBLE_BYTES:start].rstrip() == described.encode(),
        f"{name} is not the table that it should be",
    )
    return np.frombuffer(content, dtype, count, start)


def rows_of(poses: Array) -> Array:
    """x, y, z, qx, qy, qz and qw."""
    if not len(poses):
        return np.empty((0, 7))
    return np.hstack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3].copy()).as_quat()])


def poses_of(rows: Array) -> Array:
    require(
        rows.shape[1:] == (7,)
        and is_within(rows, FARTHEST_POSE_M)
        and np.allclose(np.linalg.norm(rows[:, 3:], axis=1), 1, atol=1e-3),
        "a pose is no position and unit quaternion",
    )
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    if len(rows):
        poses[:, :3, 3] = rows[:, :3]
        poses[:, :3, :3] = Rotation.from_quat(rows[:, 3:].copy()).as_matrix()
    return poses


def pose_of(numbers: Any) -> Array:
    return np.asarray(poses_of(np.array([numbers], float))[0])


def is_within(values: NDArray[Any], limit: float) -> bool:
    return bool((np.abs(values) < limit).all())


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)

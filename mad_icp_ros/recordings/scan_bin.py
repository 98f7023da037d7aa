"""`.bin` scans: bare points with no header, so that only their values tell their layout."""

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..sensors.decoder import check_point_count
from .point_records import bytes_left

_JUDGED_FILES, _JUDGED_BYTES, _JUDGED_VALUES = 5, 2**23, 30_000
_WIDTHS = range(3, 17)  # numbers a point
_FEWEST_VALUES = 200  # fewer show no pattern
_VALUE_BINS = 12
_LEAST_CONTRAST = 0.01
_SAME_AZIMUTH_RAD = 0.1


class Layout(NamedTuple):
    name: str
    record: "np.dtype[Any]"


def _floats(width: int, size: int = 4) -> Layout:
    """What follows x, y and z differs from one data set to the next, and is not used."""
    names = ["x", "y", "z", "intensity", *(f"value_{n}" for n in range(5, width + 1))][:width]
    return Layout(f"{width} float{8 * size}", np.dtype([(name, f"<f{size}") for name in names]))


def _helipr(sensor: str, **fields: str) -> Layout:
    codes = dict.fromkeys("xyz", "f4") | fields
    return Layout(f"HeLiPR's {sensor}", np.dtype([(n, f"<{code}") for n, code in codes.items()]))


KITTI, NUSCENES = _floats(4), _floats(5)
_AEVA = {"reflectivity": "f4", "velocity": "f4", "offset_time": "i4", "line": "u1"}
_PACKED = (
    _helipr("Ouster", intensity="f4", t="u4", reflectivity="u2", ring="u2", ambient="u2"),
    _helipr("Velodyne", intensity="f4", ring="u2", time="f4"),
    _helipr("Avia", reflectivity="u1", tag="u1", line="u1", offset_time="u4"),
    _helipr("Aeva", **_AEVA, intensity="f4"),
    _helipr("early Aeva", **_AEVA),
)


def judge_layout(files: list[Path], usual: Layout, warn: Callable[[str], None]) -> Layout:
    """The layout of most of a few files, spread over the folder; in doubt, the `usual` one."""
    filled = [file for file in files if file.stat().st_size and os.access(file, os.R_OK)] or files
    found = {file: _layout_of(file, usual) for file in _spread(filled)}
    votes = Counter(filter(None, found.values()))
    if not votes:
        whole = [file for file in filled if file.stat().st_size % usual.record.itemsize == 0]
        if any(_may_hold(file, usual) for file in _spread(whole)):
            warn(
                f"the values in {files[0].parent} do not show their layout, so points of "
                f"{usual.name} are assumed: if that is wrong, convert the scans to PCD"
            )
            return usual
        raise InputError(
            f"the .bin files in {files[0].parent} are cut short or of an unknown layout: readable "
            f"are HeLiPR's, and points of {_WIDTHS[0]} to {_WIDTHS[-1]} floats that begin with "
            "x, y, z; convert others, such as NCLT's and Oxford's, to PCD"
        )
    layout = votes.most_common(1)[0][0]
    for file, other in found.items():
        if other and other != layout:
            warn(
                f"the points of {file} look like {other.name}, but all are read as "
                f"{layout.name}: keep one layout a folder"
            )
    return layout


def read_bin(file: IO[bytes], layout: Layout) -> NDArray[Any]:
    count, rest = divmod(bytes_left(file), layout.record.itemsize)
    check_point_count(count)
    if rest or not count:
        raise InputError(f"it is cut short, or its points are not {layout.name}: copy it again")
    return np.frombuffer(file.read(), layout.record)


def _spread(files: list[Path]) -> list[Path]:
    picks = np.unique(np.linspace(0, len(files) - 1, _JUDGED_FILES).astype(int))
    return [files[pick] for pick in picks] if files else []


def _may_hold(path: Path, layout: Layout) -> bool:
    """Whether nothing speaks against a layout of floats."""
    with path.open("rb") as file:
        data = file.read(_JUDGED_BYTES)
    width = layout.record.itemsize // 4
    with np.errstate(all="ignore"):
        return _holds_points(data, layout) and not _is_in_columns(_values(data, 4), width)


def _layout_of(path: Path, usual: Layout) -> Layout | None:
    with path.open("rb") as file:
        size, data = bytes_left(file), file.read(_JUDGED_BYTES)
    if size < 4 * _FEWEST_VALUES:
        fitting = (each for each in (usual, KITTI) if size and size % each.record.itemsize == 0)
        return next(fitting, None)
    with np.errstate(all="ignore"):  # a wrong layout gives any bits
        # Packed ones come first: two of their points can pass for one of many floats.
        layouts = (*_PACKED, _float_layout(data, 4), _float_layout(data, 8))
        layout = next((each for each in layouts if each and _holds_points(data, each)), None)
    return layout if layout and size % layout.record.itemsize == 0 else None


def _holds_points(data: bytes, layout: Layout) -> bool:
    """Whether x, y and z are metres. Bytes that are read out of step have any exponent."""
    points = np.frombuffer(data, layout.record, len(data) // layout.record.itemsize)
    sizes = np.abs([points[axis] for axis in "xyz"])
    sizes = sizes[:, np.isfinite(sizes).all(axis=0) & sizes.any(axis=0)]
    are_metres = (sizes < 1e7) & ((sizes > 1e-25) | (sizes == 0)) & (sizes.max(axis=0) > 1e-4)
    return bool(sizes.size and are_metres.all(axis=0).mean() > 0.9)


def _float_layout(data: bytes, size: int) -> Layout | None:
    """At the right width each column has values of its own kind; a wrong one mixes them."""
    values = _values(data, size)
    places, bins = _binned_sample(values)
    contrasts = {width: _contrast(places % width, bins) for width in _WIDTHS}
    best = max(contrasts.values())
    width = next((width for width in _WIDTHS if contrasts[width] > 0.85 * best), 0)
    if best < _LEAST_CONTRAST or _is_in_columns(values, width):
        return None
    rows = _rows(values, width)
    return _floats(next(part for part in _WIDTHS if _are_several_points(rows, part)), size)


def _is_in_columns(values: NDArray[Any], width: int) -> bool:
    """A file of all x, then all y, and so on, has one sign in what would be a point."""
    rows = _rows(values, width)
    signs = np.sign(rows[rows[:, :3].all(axis=1), :3])
    if np.sum(np.ptp(signs, axis=1) == 0) <= 0.7 * len(signs):
        return False
    places, bins = _binned_sample(values)
    by_point = max(_contrast(places % width, bins), _LEAST_CONTRAST)
    return _contrast(4 * places // len(values), bins) > by_point


def _values(data: bytes, size: int) -> NDArray[Any]:
    return np.frombuffer(data, f"<f{size}", len(data) // size)


def _rows(values: NDArray[Any], width: int) -> NDArray[Any]:
    return values[: len(values) // width * width].reshape(-1, width)


def _binned_sample(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Random places among the values, and for each a bin by the rank of its value."""
    places = np.random.default_rng(0).permutation(len(values))[:_JUDGED_VALUES]
    sample = np.nan_to_num(values[places])
    edges = np.sort(sample)[np.arange(1, _VALUE_BINS) * len(sample) // _VALUE_BINS]
    return places, np.searchsorted(edges, sample, "left") + np.searchsorted(edges, sample, "right")


def _contrast(columns: NDArray[Any], bins: NDArray[Any]) -> float:
    """How much a value's column says of its size: chi-squared a value, less that of chance."""
    counts = np.zeros((columns.max() + 1, bins.max() + 1))
    np.add.at(counts, (columns, bins), 1)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(bins)
    chance = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return float((np.sum((counts - expected) ** 2 / expected) - chance) / len(bins))


def _are_several_points(rows: NDArray[Any], width: int) -> bool:
    """Whether each row is points of `width` numbers. Beams that fire in turn differ as columns
    do, which favours a multiple of the width; but they share their azimuth."""
    if rows.shape[1] == width or rows.shape[1] % width:
        return bool(rows.shape[1] == width)
    x, y = rows.reshape(-1, width)[:, :2].T
    turns = (x + 1j * y)[1:] / (x + 1j * y)[:-1]
    turns_rad = np.abs(np.angle(turns[np.isfinite(turns) & (turns != 0)]))
    return bool(turns_rad.size and np.mean(turns_rad < _SAME_AZIMUTH_RAD) > 0.7)

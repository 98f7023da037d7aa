"""LAS and LAZ files, with their coordinate systems."""

import datetime
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.extras import require
from ...common.rigid import Array
from ..globe.datum import Datum
from ..globe.projection import ProjectedDatum, Projection

_OURS, _DATUM_RECORD = "mad_icp_ros", 1
_STEP_M = 0.001
_PART_POINTS = 2**19
_BRIGHTEST = 2**16 - 1
_UNDATED = datetime.date(1970, 1, 1)  # so that the same map gives the same file


def write_las(
    parts: Iterable[NDArray[Any]], stream: IO[bytes], datum: Datum | None, *, is_compressed: bool
) -> None:
    """LAS 1.4. A map with a datum is written in its UTM zone, with heights above the ellipsoid."""
    laspy = require("laspy", "offline")
    if is_compressed:
        require("lazrs", "offline")
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, _STEP_M), np.zeros(3)
    header.generating_software, header.creation_date = _OURS, _UNDATED
    header.global_encoding.wkt = True
    header.add_extra_dim(laspy.ExtraBytesParams("raw_intensity", "f4", "As the driver gave it"))
    projection = datum and Projection.utm_at(datum.origin)
    if datum and projection:
        # The format asks for the first version of WKT.
        header.vlrs.append(
            laspy.vlrs.known.WktCoordinateSystemVlr(projection.crs.to_wkt("WKT1_GDAL"))
        )
        header.offsets = projection.project(datum.origin[None])[0].round()
        record = json.dumps(datum.ecef_from_map.tolist()).encode()
        header.vlrs.append(laspy.VLR(_OURS, _DATUM_RECORD, "ecef_from_map", record))
    with laspy.open(stream, "w", header=header, do_compress=is_compressed, closefd=False) as writer:
        for rows in (part for part in parts if len(part)):
            places = rows[:, :3].astype(float)
            if datum and projection:
                places = projection.project(datum.geodetic(places))
            points = laspy.ScaleAwarePointRecord.zeros(len(rows), header=header)
            points.x, points.y, points.z = places.T
            points.return_number[:] = points.number_of_returns[:] = 1
            if rows.shape[1] > 3:
                # Drivers give shares, bytes or words. Shares would all be rounded away.
                bright = rows[:, 3] * (255 if rows[:, 3].max() <= 1 else 1)
                points.intensity = bright.clip(0, _BRIGHTEST).round()
                points.raw_intensity = rows[:, 3]
            writer.write_points(points)


class LasCloud(NamedTuple):
    parts: Iterator[Array]  # 3 x N, in metres
    datum: Datum | None


def read_las(path: Path) -> LasCloud:
    """One that we wrote is given in its map's frame, and any other in its own coordinates."""
    laspy = require("laspy", "offline")
    try:
        with laspy.open(path, read_evlrs=False) as reader:
            header = reader.header
        own = [each.record_data for each in header.vlrs if each.user_id == _OURS]
        projection = Projection(crs) if (crs := header.parse_crs()) else None
        datum = Datum(np.array(json.loads(own[0]), float).reshape(4, 4)) if own else None
    except (laspy.LaspyException, OverflowError, RuntimeError, TypeError, ValueError) as error:
        raise _refusal(error) from error

    def parts() -> Iterator[Array]:
        for places in _places(laspy, path):
            places = projection.in_metres(places) if projection else places
            yield (datum.in_map(projection.unproject(places)) if datum and projection else places).T

    if projection and not datum:
        middle_m = projection.in_metres((header.mins + header.maxs)[None] / 2)[0]
        return LasCloud(parts(), ProjectedDatum.near(projection, middle_m))
    return LasCloud(parts(), datum if projection else None)


def _places(laspy: Any, path: Path) -> Iterator[Array]:
    try:
        with laspy.open(path, read_evlrs=False) as reader:
            if reader.header.are_points_compressed:
                require("lazrs", "offline")
            left = reader.header.point_count
            for points in reader.chunk_iterator(_PART_POINTS):
                left -= len(points)
                yield np.column_stack([points.x, points.y, points.z])
    except (laspy.LaspyException, RuntimeError, ValueError) as error:
        raise _refusal(error) from error
    if left:
        raise InputError("it is cut short, with fewer points than its header names: copy it again")


def _refusal(error: Exception) -> InputError:
    return (
        error if isinstance(error, InputError) else InputError(f"it is no sound LAS file ({error})")
    )

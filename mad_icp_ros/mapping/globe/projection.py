"""A surveyor's coordinates, such as UTM."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.rigid import Array
from .datum import Datum, ecef_of

_WGS_84 = 4326
_UTM_NORTH, _UTM_SOUTH, _POLAR_ZONE = 32600, 32700, 61


class Projection:
    """Its places are in metres, whatever unit its system has. Heights are passed on as they are."""

    def __init__(self, crs: Any) -> None:
        pyproj = importlib.import_module("pyproj")  # only now, as most maps have no datum
        self.crs = crs = pyproj.CRS.from_user_input(crs)
        if crs.is_geographic or crs.is_geocentric:
            raise InputError(
                f"its system, {crs.name}, is not projected: export it in UTM or the like"
            )
        units_m = [axis.unit_conversion_factor for axis in crs.axis_info] or [1.0]
        self._units_m = np.array([units_m[0], units_m[0], units_m[-1]])
        flat = (crs.sub_crs_list or [crs])[0]
        self._transformer = None
        if flat.is_projected:
            self._transformer = pyproj.Transformer.from_crs(_WGS_84, flat, always_xy=True)

    @staticmethod
    def utm_at(geodetic: Array) -> "Projection":
        latitude, longitude, _ = geodetic.tolist()
        zone = int((longitude + 180) % 360 // 6) + 1 if -80 <= latitude <= 84 else _POLAR_ZONE
        return Projection((_UTM_NORTH if latitude >= 0 else _UTM_SOUTH) + zone)

    @property
    def is_on_the_earth(self) -> bool:
        return self._transformer is not None

    def in_metres(self, places: Array) -> Array:
        return np.asarray(places * self._units_m)

    def project(self, geodetic: Array) -> Array:
        assert self._transformer
        x, y = self._transformer.transform(geodetic[:, 1].tolist(), geodetic[:, 0].tolist())
        return np.column_stack([np.transpose([x, y]) * self._units_m[0], geodetic[:, 2]])

    def unproject(self, places_m: Array) -> Array:
        assert self._transformer
        x, y = (places_m[:, :2] / self._units_m[0]).T.tolist()
        longitude, latitude = self._transformer.transform(x, y, direction="INVERSE")
        return np.column_stack([latitude, longitude, places_m[:, 2]])


@dataclass(frozen=True, eq=False)
class ProjectedDatum(Datum):
    """Of a map whose frame is a projection. `ecef_from_map` holds only near its `middle_m`."""

    projection: Projection
    middle_m: Array

    @staticmethod
    def near(projection: Projection, middle_m: Array) -> "ProjectedDatum | None":
        if not projection.is_on_the_earth:
            return None
        ecef = ecef_of(projection.unproject(middle_m + np.eye(4)[:, :3]))
        if not np.isfinite(ecef).all():
            return None
        left, _, right = np.linalg.svd((ecef[:3] - ecef[3]).T)
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = left @ right, ecef[3] - left @ right @ middle_m
        return ProjectedDatum(pose, projection, middle_m)

    @property
    def origin(self) -> Array:
        """The projection's own may be thousands of kilometres away."""
        return np.asarray(self.geodetic(self.middle_m[None])[0])

    def geodetic(self, points_m: Array) -> Array:
        return self.projection.unproject(points_m)

    def in_map(self, geodetic: Array) -> Array:
        return self.projection.project(geodetic)

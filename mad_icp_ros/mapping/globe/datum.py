"""The tie between a map's frame and WGS 84.

A geodetic position is a latitude and a longitude in degrees, and a height above the ellipsoid in
metres. ECEF is the Cartesian frame that is fixed to the earth, and ENU one that points east, north
and up at some place.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...common.rigid import Array, invert
from ..geometry import lengths, transformed


@cache
def _transformer() -> Any:
    import pyproj  # only now, as most maps have no datum

    return pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def ecef_of(geodetic: Array) -> Array:
    """N x 3 from N x 3."""
    latitude, longitude, altitude = geodetic.T.tolist()
    return np.column_stack(_transformer().transform(longitude, latitude, altitude))


def geodetic_of(ecef: Array) -> Array:
    longitude, latitude, altitude = _transformer().transform(*ecef.T.tolist(), direction="INVERSE")
    return np.column_stack([latitude, longitude, altitude])


def ecef_from_enu(geodetic: Array) -> Array:
    """Of the ENU frame at one position."""
    latitude, longitude = np.radians(geodetic[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.array([east[1] * np.cos(latitude), -east[0] * np.cos(latitude), np.sin(latitude)])
    pose = np.eye(4)
    pose[:3] = np.column_stack([east, np.cross(up, east), up, ecef_of(geodetic[None])[0]])
    return pose


@dataclass(frozen=True, eq=False)
class Datum:
    ecef_from_map: Array

    @property
    def origin(self) -> Array:
        """The geodetic position of the map's origin."""
        return np.asarray(self.geodetic(np.zeros((1, 3)))[0])

    @property
    def enu_from_map(self) -> Array:
        """Into the ENU frame at the map's origin."""
        return invert(ecef_from_enu(self.origin)) @ self.ecef_from_map

    def geodetic(self, points_m: Array) -> Array:
        return geodetic_of(transformed(self.ecef_from_map, points_m))

    def in_map(self, geodetic: Array) -> Array:
        return transformed(invert(self.ecef_from_map), ecef_of(geodetic))

    def on_route(self, latitude: float, longitude: float, route_m: Array) -> Array:
        """The point of the map there, at the altitude of the route's nearest point.

        A map's frame may be tilted, so a wrong altitude would give a wrong x and y too.
        """
        enu_from_ecef = invert(ecef_from_enu(np.array([latitude, longitude, 0.0])))
        apart_m = lengths(transformed(enu_from_ecef @ self.ecef_from_map, route_m)[:, :2])
        altitude_m = self.geodetic(route_m[[apart_m.argmin()]])[0, 2]
        return np.asarray(self.in_map(np.array([[latitude, longitude, altitude_m]]))[0])

    def moved(self, new_from_old: Array) -> "Datum":
        """For the map in a new frame."""
        return Datum(self.ecef_from_map @ invert(new_from_old))

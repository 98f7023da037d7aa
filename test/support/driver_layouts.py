"""The clouds that real drivers publish, for any sweep of points."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.sensors.cloud import cloud_from_array
from mad_icp_ros.sensors.scan_reader import ScanReader

EPOCH_NS = 1_700_000_000_123_456_789
PERIOD_NS = 100_000_000
BEAMS = 16


@dataclass(frozen=True)
class Driver:
    fields: str  # after x, y and z, as name:type@offset
    point_step: int
    time: str = ""  # the time field, its unit, and what it counts from
    invalid: float | None = None  # what marks a missing return; None drops the point
    shape: tuple[int, int] = (1, -1)
    stamp_at: float = 0.0  # how far through the sweep the header's stamp lies

    def cloud(self, points, offsets_s, start_ns):
        """The sweep that began at `start_ns`, with missing returns where the driver keeps them."""
        stamp_ns = start_ns + round(self.stamp_at * float(offsets_s.max()) * 1e9)
        valid = np.ones(len(points), bool)
        if self.invalid is not None:
            gaps = np.linspace(0, len(points), 5 * BEAMS - len(points) % BEAMS, dtype=int)
            valid = np.insert(valid, gaps, False)
        array = np.full(len(valid) * self.point_step, 0xAB, np.uint8).view(self._dtype())
        for axis, values in zip("xyz", points.T, strict=True):
            array[axis] = self.invalid or 0.0
            array[axis][valid] = values
        for description in filter(None, self.time.split(",")):
            name, unit, origin = description.split()
            times_ns = start_ns + np.round(offsets_s.astype(float) * 1e9).astype(np.int64)
            times_ns -= stamp_ns if origin == "stamp" else 0
            array[name] = 0
            if array[name].ndim == 2:
                array[name][valid] = times_ns.astype("<u8").view("<u4").reshape(-1, 2)
            else:
                array[name][valid] = times_ns if unit == "ns" else times_ns / 1e9
        return cloud_from_array(array.reshape(self.shape), stamp_ns, "lidar")

    def _dtype(self):
        specs = f"x:f4@0 y:f4@4 z:f4@8 {self.fields}".replace("@", ":").split()
        names, formats, offsets = zip(*(spec.split(":") for spec in specs), strict=True)
        layout = {"names": names, "formats": formats, "offsets": [int(at) for at in offsets]}
        return np.dtype({**layout, "itemsize": self.point_step})


NAN, INF = float("nan"), float("inf")
BEAM_ROWS, BEAM_COLUMNS = (BEAMS, -1), (-1, BEAMS)
_OUSTER = "intensity:f4@16 t:u4@20 reflectivity:u2@24 ring:u2@26 ambient:u2@28 range:u4@32"
_VELODYNE = "intensity:f4@12 ring:u2@16 time:f4@18"
_XYZIRT = "intensity:f4@12 ring:u2@16 timestamp:f8@18"
_LIVOX = "intensity:f4@12 tag:u1@16 line:u1@17"
_PCL_XYZIR = "intensity:f4@16 ring:u2@20"
_NEBULA = "intensity:u1@12 return_type:u1@13 channel:u2@14 azimuth:f4@16 elevation:f4@20"
_SICK = (
    "i:f4@12 range:f4@16 azimuth:f4@20 elevation:f4@24 t:u4@28 ts:f4@32 lidar_sec:u4@36 "
    "lidar_nsec:u4@40 ring:i1@44 layer:i1@45 echo:i1@46 reflector:i1@47"
)
_ABSOLUTE_S = "timestamp s epoch"

TIMED = {
    "ouster": Driver(_OUSTER, 48, "t ns stamp", NAN, BEAM_ROWS),
    "ouster_old": Driver(_OUSTER.replace("ring:u2", "ring:u1"), 48, "t ns stamp", 0.0, BEAM_ROWS),
    "ouster_native": Driver("t:u4@16 ring:u2@20 range:u4@24", 48, "t ns stamp", NAN, BEAM_ROWS),
    "ouster_win8": Driver("t:u4@16 ring:u2@20 range:u4@24", 32, "t ns stamp", NAN, BEAM_ROWS),
    "velodyne": Driver(_VELODYNE, 22, "time s stamp", NAN, BEAM_COLUMNS, stamp_at=0.99),
    "velodyne_flat_first_packet": Driver(_VELODYNE, 22, "time s stamp"),
    "hesai": Driver(_XYZIRT, 26, _ABSOLUTE_S, 0.0),
    "hesai_general": Driver("intensity:f4@16 timestamp:f8@24 ring:u2@32", 48, _ABSOLUTE_S, 0.0),
    "robosense": Driver(_XYZIRT, 26, _ABSOLUTE_S, NAN, BEAM_COLUMNS),
    "robosense_last_point": Driver(_XYZIRT, 26, _ABSOLUTE_S, NAN, BEAM_ROWS, stamp_at=1.0),
    "robosense_xyzirtf": Driver(_XYZIRT + " feature:u1@26", 27, _ABSOLUTE_S),
    "livox": Driver(_LIVOX + " timestamp:f8@18", 26, "timestamp ns epoch", 0.0),
    "nebula": Driver(_NEBULA + " distance:f4@24 time_stamp:u4@28", 32, "time_stamp ns stamp"),
    "nebula_aw_points_ex": Driver(
        _PCL_XYZIR + " azimuth:f4@24 distance:f4@28 return_type:u1@32 time_stamp:f8@40",
        48,
        "time_stamp s epoch",
    ),
    "sick_all_fields": Driver(_SICK, 48, "t ns stamp, ts s stamp", 0.0),
    "unitree": Driver(_PCL_XYZIR + " time:f4@24", 32, "time s stamp"),
    "isaac_sim_6": Driver("intensity:f4@12 timestamp:2u4@16 id:u4@24", 28, "timestamp ns epoch"),
}
UNTIMED = {
    "ouster_xyz": Driver("", 16, "", NAN, BEAM_ROWS),
    "ouster_o_xyzi": Driver("intensity:f4@12", 16, "", NAN, BEAM_ROWS),
    "ouster_xyzi": Driver("intensity:f4@16", 32, "", NAN, BEAM_ROWS),
    "ouster_xyzir": Driver(_PCL_XYZIR, 32, "", NAN, BEAM_ROWS),
    "robosense_xyzi": Driver("intensity:f4@12", 16, "", NAN, BEAM_COLUMNS),
    "livox_first_generation": Driver(_LIVOX, 18, "", 0.0),
    "nebula_aw_points": Driver(_PCL_XYZIR, 32),
    "sick_unstructured": Driver("i:f4@12", 16),
    "realsense": Driver("", 16),
    "realsense_ordered_textured": Driver("rgb:f4@16", 20, "", 0.0, BEAM_ROWS),
    "depth_image_proc": Driver("", 16, "", NAN, BEAM_ROWS),
    "gazebo_8": Driver("intensity:f4@16 ring:u2@24", 32, "", INF, BEAM_ROWS),
    "gazebo_9": Driver("intensity:f4@12 ring:u2@16", 18, "", -INF, BEAM_ROWS),
    "isaac_sim_5": Driver("", 12),
    "carla": Driver("intensity:f4@12", 16),
    "carla_semantic": Driver("CosAngle:f4@12 ObjIdx:u4@16 ObjTag:u4@20", 24),
}


def sweep(seed=0, columns=64, start_deg=0.0, clockwise=True, elevations_deg=(-15, 15), turn=1.0):
    """Points in firing order, and the seconds into a sweep of 0.1 s at which each is seen."""
    turns = np.repeat(np.arange(columns) / columns, BEAMS) * turn
    azimuth = np.radians(start_deg + (-360 if clockwise else 360) * turns)
    elevation = np.radians(np.tile(np.linspace(*elevations_deg, BEAMS), columns))
    level = np.cos(elevation)
    rays = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    ranges = np.random.default_rng(seed).uniform(3, 40, (len(rays), 1))
    return (rays * ranges).astype(np.float32), turns * 0.1


def make_cloud(points, stamp_ns=EPOCH_NS, xyz="f4", **fields):
    """A packed cloud of `points` and of further arrays."""
    return cloud_from_array(make_array(points, xyz, **fields), stamp_ns, "lidar")


def make_array(points, xyz="f4", **fields):
    columns = dict(zip("xyz", np.asarray(points, xyz).T, strict=True)) | fields
    array = np.zeros(len(points), [(name, c.dtype, c.shape[1:]) for name, c in columns.items()])
    for name, column in columns.items():
        array[name] = column
    return array


def restamped(cloud, stamp_ns):
    return dataclasses.replace(cloud, stamp_ns=stamp_ns)


class Reader(ScanReader):
    """A reader with the given parameters, which keeps what it says."""

    def __init__(self, **parameters):
        self.warnings, self.infos = [], []
        settings = load_settings(overrides=parameters)
        super().__init__(settings.input, settings.config, self.warnings.append, self.infos.append)


def seconds_after(scan, origin_ns):
    """When each point of `scan` was seen."""
    return (scan.stamp_ns - origin_ns) / 1e9 + scan.offsets

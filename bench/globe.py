"""Maps with GNSS: a real drive with a plain receiver, and simulated ones."""

import dataclasses
import sys
from collections.abc import Iterable
from functools import partial

import numpy as np

from mad_icp_ros import Map, Mapper, Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.mapping.geometry import lengths
from mad_icp_ros.mapping.globe.datum import Datum, ecef_from_enu
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sensors.gnss import FixSample
from mad_icp_ros.sim import gnss
from mad_icp_ros.sim.drifting import drifting_odometry, true_poses
from mad_icp_ros.sim.loops import make_loop

from .cases import side_by_side
from .mapping import QUICK
from .sequences import data_folder, folder_of, recorded
from .tables import Row, print_table
from .timed_poses import TimedPoses
from .trial import Trial

_NCLT = Datum(ecef_from_enu(np.array([42.293227, -83.709657, 270.0])))
_MULTIPATH_S, _MULTIPATH_M = 90, (25.0, -20.0, 10.0)
_DRIFT = (1e-3, 0, 5e-4, 2e-5, 5e-6, 5e-6)  # for each metre: x, y, z, yaw, pitch and roll


def globe(trial: Trial) -> None:
    """The error on the earth of the real nclt_start, and of 10 km of simulated street."""
    try:
        print_table("nclt_start on the earth", nclt_rows(trial), "Fixes")
    except InputError as error:
        print(f"leaving out nclt_start: {error}", file=sys.stderr)
    receivers = {"RTK": gnss.RTK, "Plain, 1 m": gnss.PLAIN}
    found = side_by_side(partial(_street, trial.seed), receivers.values())
    print_table("10 km of street on the earth", dict(zip(receivers, found, strict=True)), "Fixes")


def nclt_rows(trial: Trial) -> dict[str, Row]:
    sequence = recorded("nclt_start")
    reference = read_trajectory(data_folder() / "sequences" / "nclt_start_enu.tum")
    assert reference.times_s is not None
    truth = TimedPoses(reference.times_s, reference.poses)
    with open_recording(folder_of(sequence.name) / "bag") as bag:
        fixes = [each for each in bag.messages(gnss_topic="/fix") if isinstance(each, FixSample)]
    stamps_ns = np.array([fix.stamp_ns for fix in fixes])

    cases = {"As recorded": fixes}
    for name, share in (("early", 0.2), ("in the middle", 0.5), ("at the end", 1.0)):
        end_ns = np.quantile(stamps_ns, share)
        is_off = (end_ns - _MULTIPATH_S * 1e9 < stamps_ns) & (stamps_ns <= end_ns)
        cases[f"90 s are 33 m off, {name}"] = _displaced(fixes, is_off)
    mappers = {name: with_fixes(Mapper(), each) for name, each in cases.items()}
    odometry = Odometry(trial.config(sequence.setup))
    for scan in sequence.scans:
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        for mapper in mappers.values():
            mapper.add(estimate, odometry.deskewed)

    def row_of(geodetic: Array, at_ns: Array) -> Row:
        return _row(_NCLT.in_map(geodetic) - truth.at(at_ns / 1e9)[:, :3, 3])

    rows = {"The fixes themselves": row_of(np.array([f.geodetic for f in fixes]), stamps_ns)}
    for name, mapper in mappers.items():
        site = mapper.finish()
        rows[name] = row_of(_geodetic(site), site.stamps_ns.astype(float))
    return rows


def with_fixes(
    mapper: Mapper, fixes: Iterable[FixSample], antenna_m: tuple[float, ...] = (0, 0, 0)
) -> Mapper:
    for fix in fixes:
        latitude, longitude, altitude = fix.geodetic
        mapper.add_fix(fix.stamp_ns, latitude, longitude, altitude, fix.covariance, antenna_m)
    return mapper


def _displaced(fixes: list[FixSample], is_off: Iterable[bool]) -> list[FixSample]:
    wrong = _NCLT.geodetic(_NCLT.in_map(np.array([fix.geodetic for fix in fixes])) + _MULTIPATH_M)
    return [
        dataclasses.replace(fix, geodetic=tuple(position)) if off else fix
        for fix, position, off in zip(fixes, wrong, is_off, strict=True)
    ]


def _street(seed: int, receiver: gnss.Receiver) -> Row:
    """The route is not driven to its end, so no loop closes. For 12 s there are no fixes."""
    scene = make_loop("blocks", seed, 0.98, QUICK, count=59)
    fixes = [fix for index, fix in enumerate(receiver.fixes(scene)) if not 800 < index < 824]
    mapper = with_fixes(Mapper(), fixes, receiver.antenna_m)
    for estimate, scan in drifting_odometry(scene, _DRIFT):
        mapper.add(estimate, scan, scene.base_from_sensor)
    return _row(gnss.WORLD.in_map(_geodetic(mapper.finish())) - true_poses(scene)[:, :3, 3])


def _geodetic(site: Map) -> Array:
    return site.to_geodetic(site.poses[:, :3, 3])


def _row(off_m: Array) -> Row:
    level_m, whole_m = lengths(off_m[:, :2]), lengths(off_m)
    return {
        "Along the ground at 95 %, m": float(np.percentile(level_m, 95)),
        "Worst": float(level_m.max()),
        "With the height, at 95 %": float(np.percentile(whole_m, 95)),
    }

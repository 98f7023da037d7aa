"""Fixes bend a map straight and put it on the earth, and bad ones do no harm."""

import dataclasses
import functools

import numpy as np
import pytest
from loops import THIN

from mad_icp_ros import LocalizationStatus, Localizer, Map, Mapper
from mad_icp_ros.mapping.globe.datum import Datum, ecef_from_enu, ecef_of
from mad_icp_ros.mapping.graph.factors import FIX
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.version_1 import from_result
from mad_icp_ros.sensors.gnss import FixSample, GnssStream
from mad_icp_ros.sim.drifting import drifting_odometry, true_poses
from mad_icp_ros.sim.gnss import PLAIN, RTK, WORLD, errors_m
from mad_icp_ros.sim.loops import make_loop
from mad_icp_ros.sim.motion import rigid

DRIFT = (2e-3, 0, 1e-3, 1e-4, 2e-5, 2e-5)


@functools.cache
def street():
    """Most of the way round two blocks, so no loop closes. With its scans, which are few."""
    scene = make_loop("blocks", 3, 0.8, dataclasses.replace(THIN, columns=300), count=2)
    return scene, [functools.cache(scan) for _, scan in drifting_odometry(scene, DRIFT)]


def mapped(fixes, receiver=RTK, site=None, **loss):
    (scene, scans), mapper = street(), Mapper(site)
    for fix in fixes:
        mapper.add_fix(fix.stamp_ns, *fix.geodetic, fix.covariance, receiver.antenna_m)
    for (estimate, _), scan in zip(drifting_odometry(scene, DRIFT, **loss), scans, strict=True):
        mapper.add(estimate, scan, scene.base_from_sensor)
    return mapper.finish()


@functools.cache
def with_rtk():
    return mapped(RTK.fixes(street()[0]))


def off_m(site):
    return errors_m(site.to_geodetic(site.poses[:, :3, 3]), true_poses(street()[0])[:, :3, 3])


def test_a_known_place_has_its_known_coordinates():
    """The equator at Greenwich, the pole, and a second of arc along a meridian at 45 degrees."""
    corners = ecef_of(np.array([[0.0, 0.0, 0.0], [90.0, 0.0, 10.0]]))
    assert corners == pytest.approx(np.array([[6378137, 0, 0], [0, 0, 6356762.314]]), abs=1e-3)
    datum = Datum(ecef_from_enu(np.array([45.0, 170.0, 0.0])))
    north, east = datum.in_map(np.array([[45 + 1 / 3600, 170, 0], [45, 170 + 1 / 3600, 0]]))
    assert (north, east) == (
        pytest.approx([0, 30.87, 0], abs=0.01),
        pytest.approx([21.9, 0, 0], abs=0.01),
    )


def test_rtk_bends_out_the_drift_and_the_frame_stays_the_first_pose(tmp_path):
    truth = true_poses(street()[0])
    assert np.abs(mapped([]).poses - np.linalg.inv(truth[0]) @ truth).max() > 3
    with_rtk().save(tmp_path)
    for site in (with_rtk(), Map.load(tmp_path)):
        assert off_m(site).max() < 0.15
        assert site.poses[0] == pytest.approx(np.eye(4), abs=1e-9)
    points = np.array([[3.0, -400.0, 2.0]])
    assert site.from_geodetic(with_rtk().to_geodetic(points)) == pytest.approx(points, abs=1e-5)


def test_fixes_bend_out_a_lost_stretch():
    site = mapped(RTK.fixes(street()[0]), lost_s=(14.0, 17.0))
    assert np.delete(off_m(site), np.s_[138:172]).max() < 0.2


@pytest.mark.parametrize("receiver", [RTK, PLAIN], ids=["RTK", "plain"])
@pytest.mark.parametrize("first", [0, 35, 68])
def test_multipath_and_a_wild_fix_are_left_out(receiver, first):
    fixes = list(receiver.fixes(street()[0]))
    for index, shift_m in [
        *((i, (25, -20, 10)) for i in range(first, first + 14)),
        (20, (4e6, 0, 0)),
    ]:
        wrong = WORLD.geodetic(WORLD.in_map(np.array([fixes[index].geodetic])) + shift_m)[0]
        fixes[index] = dataclasses.replace(fixes[index], geodetic=(*wrong[:2], 520.0))
    assert off_m(mapped(fixes, receiver)).max() < (1.0 if receiver is RTK else 6.0)


def test_a_robot_that_has_not_moved_has_no_datum():
    fix = next(RTK.fixes(street()[0]))
    site = mapped([fix])
    with pytest.raises(ValueError, match="no datum"):
        site.to_geodetic([[0, 0, 0]])


def test_a_later_visit_gives_an_old_map_its_datum_and_does_not_move_it():
    contents = contents_of(with_rtk())
    old = dataclasses.replace(contents.visits[0], fixes=np.empty(0, FIX), odom_from_given=None)
    site = Map(dataclasses.replace(contents, visits=(old,), datum=None))
    extended = mapped(RTK.fixes(street()[0]), site=site)
    assert not extended.apart
    assert (contents_of(extended).visits[0].poses == site.poses).all()
    truth = true_poses(street()[0])[:, :3, 3]
    assert errors_m(extended.to_geodetic(site.poses[:, :3, 3]), truth).max() < 0.2


def test_the_localiser_starts_from_a_fix_among_like_places_and_gives_its_own(tmp_path):
    (scene, scans), contents = street(), contents_of(with_rtk())
    shifts = rigid([(0.0, 400.0 * copy, 0.0) for copy in range(3)])
    copies = [it._replace(map_from_keyframe=s @ it[1]) for s in shifts for it in contents.keyframes]
    large = from_result(copies, contents.stamps_ns, contents.poses)
    Map(dataclasses.replace(large, datum=contents.datum)).save(tmp_path)
    with_fixes, without, fixes = Localizer(tmp_path), Localizer(tmp_path), list(PLAIN.fixes(scene))
    for index, (estimate, _) in enumerate(list(drifting_odometry(scene, DRIFT))[100:130], 100):
        with_fixes.add_fix(fixes[index // 5].stamp_ns, *fixes[index // 5].geodetic)
        found, sought = (
            it.add(estimate, scans[index], scene.base_from_sensor) for it in (with_fixes, without)
        )
    assert (sought.status, sought.geodetic) == (LocalizationStatus.SEARCHING, None)
    assert errors_m(found.geodetic[None], true_poses(scene)[index, :3, 3])[0] < 0.2


@pytest.mark.parametrize("numbers", [(0, 0, 0), (np.nan, 1, 1), (91, 0, 0), ("a", 1, 1)])
def test_a_program_is_told_of_a_fix_that_is_none(numbers):
    with pytest.raises(ValueError, match="fix"):
        Mapper().add_fix(0, *numbers)


SOUND = FixSample(0, "gps", (48.0, 11.0, 500.0))


@pytest.mark.parametrize(
    ("changes", "late_s", "taken", "words"),
    [
        ({}, 0, 10, None),
        ({"status": -1}, 0, 0, "has no fix, by its status"),
        ({"geodetic": (np.nan,) * 3}, 0, 0, "has no latitude"),
        ({"geodetic": (0.0, 0.0, 0.0)}, 0, 0, "only zeros"),
        ({"geodetic": (48.0, 11.0, np.nan)}, 0, 10, "has no altitude"),
        ({"covariance": (np.nan,) * 9}, 0, 10, None),
        ({"covariance": (1, 5, 0, 5, 1, 0, 0, 0, -1)}, 0, 10, None),
        ({"frame_id": "other"}, 0, 10, "has no transform from 'other' to 'base'"),
        ({}, 18, 0, "another clock"),
        ({}, -37, 0, "another clock"),
    ],
)
def test_a_faulty_receiver_is_named_once_and_gives_only_usable_fixes(changes, late_s, taken, words):
    warnings, fixes = [], []
    stream = GnssStream(
        "/fix", lambda _, frame: np.eye(4) if frame == "gps" else None, warnings.append
    )
    for second in range(100, 110):
        stream.add(dataclasses.replace(SOUND, stamp_ns=(second + late_s) * 10**9, **changes))
        fixes += stream.take(second * 10**9 + 10**8, "base")
    assert len(fixes) == taken
    assert all(np.linalg.eigvalsh(fix.covariance)[0] > 0 for fix in fixes)
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_fixes_without_an_altitude_place_the_map_along_the_ground():
    scene = street()[0]
    site = mapped(
        dataclasses.replace(f, geodetic=(*f.geodetic[:2], np.nan)) for f in RTK.fixes(scene)
    )
    found = WORLD.in_map(site.to_geodetic(site.poses[:, :3, 3]))
    assert np.abs(found - true_poses(scene)[:, :3, 3])[:, :2].max() < 0.2

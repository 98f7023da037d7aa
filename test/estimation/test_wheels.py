"""Wheel odometry as a prior of the estimator."""

import numpy as np
import pytest
from tracking import (
    assert_identical,
    assert_near,
    assert_sound,
    config_of,
    feed,
    poses,
)

from mad_icp_ros import Odometry
from mad_icp_ros.common.rigid import adjoint
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.results.metrics import path_length_m
from mad_icp_ros.sim.scene import stamp_of
from mad_icp_ros.sim.scenes import make_scene


def track_with(scene, scans, wheels=lambda _: None):
    """The estimates, and whether the wheels were rejected at each."""
    tracker, estimates, rejected = Tracker(config_of(scene)), [], []
    for scan in scans:
        estimates.append(
            tracker.register(scan.points, scan.stamp_ns, scan.offsets, wheels=wheels(scan))
        )
        rejected.append(tracker.wheels_rejected)
    assert_sound(estimates)
    return estimates, rejected


@pytest.fixture(scope="module")
def warehouse():
    scene = make_scene("warehouse")
    return scene, [scene.scan(index) for index in range(25, 55)]


@pytest.mark.parametrize(
    ("name", "options"), [("tunnel", {"start_inside": True}), ("corridor", {"frame_depth": 0.0})]
)
def test_wheels_carry_the_pose_where_the_lidar_is_blind_from_the_start(name, options):
    scene = make_scene(name, **options)
    scans = [scene.scan(index) for index in range(30, 50)]
    estimates, rejected = track_with(scene, scans, wheels=scene.wheels_for)
    assert not any(rejected)
    assert estimates[-1].twist[0] == pytest.approx(scans[-1].twist[0], rel=0.05)
    assert path_length_m(poses(estimates)) == pytest.approx(path_length_m(poses(scans)), rel=0.08)


@pytest.mark.parametrize("factor", [0, -1, 3], ids=["stuck", "reversed", "spinning"])
def test_wheels_that_go_wrong_are_rejected_until_they_are_sound_again(warehouse, factor):
    scene, scans = warehouse

    def wheels(scan):
        twist, information = scene.wheels_for(scan)
        wrong = scans[6].stamp_ns <= scan.stamp_ns < scans[12].stamp_ns
        return twist * (factor if wrong else 1), information

    estimates, rejected = track_with(scene, scans, wheels=wheels)
    assert not any(rejected[:6] + rejected[-3:])
    assert all(rejected[6:12])
    assert_near(estimates, scans, metres=0.03, degrees=0.3)


def test_readings_that_are_no_numbers_change_nothing(warehouse):
    scene, scans = warehouse
    with_nan, _ = track_with(scene, scans[:5], lambda _: (np.full(6, np.nan), np.eye(6)))
    assert_identical(with_nan, track_with(scene, scans[:5])[0])


def test_a_program_adds_wheels_as_samples():
    scene = make_scene("tunnel", start_inside=True)
    scans, odometry = [scene.scan(index) for index in range(30, 45)], Odometry(config_of(scene))
    to_sensor = adjoint(np.linalg.inv(scene.base_from_sensor))
    for row in scene.wheels[:300]:
        odometry.add_wheels(stamp_of(row[0]), to_sensor @ row[1:])
    assert feed(odometry, scans)[-1].twist[0] == pytest.approx(scans[-1].twist[0], rel=0.05)

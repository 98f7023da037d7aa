"""A gyro and wheel odometry as priors of the estimator."""

import numpy as np
import pytest
from tracking import (
    assert_identical,
    assert_near,
    assert_sound,
    assert_tracks_from_the_start,
    config_of,
    poses,
)

from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.results.metrics import path_length_m
from mad_icp_ros.sim.scenes import make_scene


def track_with(scene, scans, **sensors):
    """The estimates, and the sensors rejected at each. A sensor is a function of the scan."""
    tracker, estimates, rejected = Tracker(config_of(scene)), [], []
    for scan in scans:
        readings = {name: read(scan) for name, read in sensors.items()}
        estimates.append(tracker.register(scan.points, scan.stamp_ns, scan.offsets, **readings))
        rejected.append(tracker.rejected_sensors)
    assert_sound(estimates)
    return estimates, rejected


@pytest.fixture(scope="module")
def swing():
    scene = make_scene("swing")
    return scene, [scene.scan(index) for index in range(30, 50)]


@pytest.fixture(scope="module")
def warehouse():
    scene = make_scene("warehouse")
    return scene, [scene.scan(index) for index in range(25, 55)]


def test_a_gyro_sharpens_the_turn_rate(swing):
    scene, scans = swing
    alone, _ = track_with(scene, scans)
    helped, rejected = track_with(scene, scans, gyro=scene.gyro_for)
    assert not any(rejected)
    truth = np.array([scan.twist for scan in scans])
    without, with_gyro = (
        np.abs([estimate.twist for estimate in run] - truth)[3:, 3:].mean()
        for run in (alone, helped)
    )
    assert with_gyro < without


@pytest.mark.parametrize("factors", [(57.3, 57.3, 57.3), (1, -1, -1)], ids=["degrees", "flipped"])
def test_a_gyro_that_is_plainly_wrong_is_rejected(swing, factors):
    scene, scans = swing
    estimates, rejected = track_with(scene, scans, gyro=lambda s: scene.gyro_for(s) * [1, *factors])
    assert set(rejected[3:]) == {frozenset({"gyro"})}
    assert_tracks_from_the_start(estimates)
    assert_near(estimates, scans, metres=0.1, degrees=1.5)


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
    assert set(rejected[6:12]) == {frozenset({"wheels"})}
    assert_near(estimates, scans, metres=0.03, degrees=0.3)


USELESS = {
    "no samples": {"gyro": lambda _: np.empty((0, 4))},
    "samples of another time": {"gyro": lambda _: np.array([[5, 1, 1, 1], [6.0, 1, 1, 1]])},
    "NaN rates": {"gyro": lambda _: np.linspace([-0.1, *[np.nan] * 3], [0.2, 0, 0, 0], 60)},
    "NaN wheels": {"wheels": lambda _: (np.full(6, np.nan), np.eye(6))},
}


@pytest.mark.parametrize("sensors", USELESS.values(), ids=USELESS)
def test_useless_readings_change_nothing(warehouse, sensors):
    scene, scans = warehouse
    assert_identical(track_with(scene, scans[:5], **sensors)[0], track_with(scene, scans[:5])[0])

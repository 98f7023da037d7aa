"""Wheel odometry as a prior of the estimator."""

import drive
import numpy as np
import pytest
from rates import right_in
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
from mad_icp_ros.sim.inertial_scenes import make_inertial_scene
from mad_icp_ros.sim.scene import stamp_of
from mad_icp_ros.sim.scenes import make_scene


def track_with(scene, scans, wheels=lambda _: None):
    """The estimates, and whether the wheels were rejected at each."""
    tracker, estimates, rejected = Tracker(config_of(scene)), [], []
    for scan in scans:
        estimates.append(
            tracker.register(scan.points, scan.stamp_ns, scan.offsets, wheels=wheels(scan))
        )
        rejected.append(tracker.wheel_report.is_rejected)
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
        reading = scene.wheels_for(scan)
        wrong = scans[6].stamp_ns <= scan.stamp_ns < scans[12].stamp_ns
        return reading._replace(twist=reading.twist * (factor if wrong else 1))

    estimates, rejected = track_with(scene, scans, wheels=wheels)
    assert not any(rejected[:6] + rejected[-3:])
    assert all(rejected[6:12])
    assert_near(estimates, scans, metres=0.03, degrees=0.3)


def test_readings_that_are_no_numbers_change_nothing(warehouse):
    scene, scans = warehouse
    with_nan, _ = track_with(scene, scans[:5], lambda _: (np.full(6, np.nan), np.eye(6), np.eye(4)))
    assert_identical(with_nan, track_with(scene, scans[:5])[0])


def test_a_program_adds_wheels_as_samples():
    scene = make_scene("tunnel", start_inside=True)
    scans, odometry = [scene.scan(index) for index in range(30, 45)], Odometry(config_of(scene))
    to_sensor = adjoint(np.linalg.inv(scene.base_from_sensor))
    for row in scene.wheels[:300]:
        odometry.add_wheels(stamp_of(row[0]), to_sensor @ row[1:])
    assert feed(odometry, scans)[-1].twist[0] == pytest.approx(scans[-1].twist[0], rel=0.05)


@right_in(3, of=3)
def test_wheels_that_are_3_percent_off_carry_the_robot_through_a_bare_tunnel(seed):
    """They are calibrated in the street before it. On TF, the LiDAR is turned by 2 degrees too."""
    scene = make_inertial_scene("speeding_up", seed)
    mount = scene.base_from_sensor @ drive.rigid((0, 0, 0), (0, 0, 2))
    offline = drive.Offline(("base_link", "lidar", mount), wheel_topic="wheels")
    true_speeds = scene.base.twist_at(scene.wheels[:, 0])[:, 0]
    scale = 1.03 * true_speeds.sum() / scene.wheels[:, 1].sum()
    scans = [scene.scan(index) for index in range(40, 230)]
    samples = drive.wheel_samples(scene, scale)
    results = offline.pipeline.run(drive.in_stamp_order([s.cloud() for s in scans], samples))
    found = np.array([result.odom_from_sensor for result in results])

    inside = [index for index, scan in enumerate(scans) if 85 < scan.pose[0, 3] < 110]
    steps_m = [
        np.linalg.norm((path[inside[-1]] - path[inside[0]])[:3, 3])
        for path in (found, poses(scans))
    ]
    assert steps_m[0] == pytest.approx(steps_m[1], rel=0.005)
    findings = offline.pipeline.wheel_findings()
    assert findings["wheel_speed_scale"] == pytest.approx(1 / 1.03, abs=0.003)
    assert np.degrees(findings["lidar_yaw_error"]) == pytest.approx(-2, abs=0.3)
    assert offline.warnings == []
    assert any("read the speed" in note and "too high" in note for note in offline.notes)
    assert any("degrees to the right of its TF" in note for note in offline.notes), offline.notes

"""Extrinsics, frames and auxiliary sensors, without ROS."""

import drive
import numpy as np
import pytest
from drive import BASE_FROM_LIDAR, Offline, in_stamp_order

from mad_icp_ros.estimation.pipeline import MissingExtrinsicsError
from mad_icp_ros.sensors.samples import WheelSample
from mad_icp_ros.sim.scene import WHEEL_SIGMAS, stamp_of, time_of
from mad_icp_ros.sim.scenes import make_scene
from mad_icp_ros.sim.trust.runs import Choices, make_run

EXTRINSICS = ("base_link", "lidar", BASE_FROM_LIDAR)


def worst_error(estimates):
    first_ns = estimates[0].stamp_ns
    errors = [drive.error(e.pose, drive.true_base_pose(e.stamp_ns, first_ns)) for e in estimates]
    return np.max(errors, axis=0)


def test_a_robot_that_turns_on_the_spot_stays_in_place_and_the_map_is_level():
    offline = Offline(EXTRINSICS)
    estimates = offline.estimates(drive.clouds(0, 25))
    np.testing.assert_allclose(estimates[0].pose, np.eye(4), atol=1e-12)
    assert drive.error(estimates[-1].pose, np.eye(4))[1] > 90
    assert (worst_error(estimates) < (0.05, 1.0)).all()
    assert offline.pipeline.keyframe_map()[:, 2].min() == pytest.approx(0, abs=0.15)
    np.testing.assert_allclose(offline.pipeline.keyframe_poses()[:, 2, 3], 0.9, atol=0.05)


def test_a_base_without_extrinsics_is_an_error_and_odom_starts_when_they_come():
    offline = Offline(base_frame="base_link")
    with pytest.raises(MissingExtrinsicsError, match=r"'base_link'.*'lidar'"):
        offline.estimates([drive.cloud(0)])
    offline.tree.link(*EXTRINSICS)
    np.testing.assert_allclose(offline.estimates([drive.cloud(1)])[0].pose, np.eye(4), atol=1e-12)


def test_late_extrinsics_that_nobody_asked_for_are_taken_up_with_a_warning():
    offline = Offline()
    first = offline.estimates(drive.clouds(0, 3))[0]
    offline.tree.link(*EXTRINSICS)
    assert (worst_error([first, *offline.estimates(drive.clouds(3, 14))]) < (0.05, 1.0)).all()
    (warning,) = offline.warnings
    assert "'base_link'" in warning


def run_with_samples(imu=(), wheels=(), links=(EXTRINSICS,)):
    offline = Offline(*links, imu_topic="imu" * bool(imu), wheel_topic="wheels" * bool(wheels))
    return offline.estimates(in_stamp_order(drive.clouds(0, 25), imu, wheels)), offline.warnings


def test_sound_sensors_draw_no_warning():
    estimates, warnings = run_with_samples(
        *(f(drive.scene()) for f in (drive.imu_samples, drive.wheel_samples))
    )
    assert (worst_error(estimates) < (0.05, 1.0)).all()
    assert warnings == []


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (lambda s: {"imu": drive.imu_samples(s)[:200]}, "no samples"),
        (lambda s: {"imu": [drive.restamped(i, 37) for i in drive.imu_samples(s)]}, "no samples"),
        (lambda s: {"wheels": drive.wheel_samples(s, scale=-1.0)}, "contradicts"),
    ],
    ids=["stops", "another clock", "backwards"],
)
def test_a_sensor_that_stops_or_is_wrong_gets_one_warning_and_does_no_harm(samples, words):
    estimates, (warning,) = run_with_samples(**samples(drive.scene()))
    assert words in warning
    assert (worst_error(estimates) < (0.05, 1.5)).all()


def sensor_errors(scene, clouds, samples=(), **parameters):
    """The distance from the true position at each scan, and the length of the true path."""
    offline = Offline(("base_link", "lidar", scene.base_from_sensor), **parameters)
    results = list(offline.pipeline.run(in_stamp_order(clouds, samples)))
    poses = np.array([result.odom_from_sensor for result in results])
    truth = scene.pose_at([time_of(result.estimate.stamp_ns) for result in results])
    found, true = (np.linalg.inv(path[0]) @ path for path in (poses, truth))
    length = np.linalg.norm(np.diff(true[:, :3, 3], axis=0), axis=1).sum()
    return np.linalg.norm((found - true)[:, :3, 3], axis=1), length


def test_wheels_carry_the_robot_through_the_tunnel():
    scene = make_scene("tunnel", duration_s=22)
    clouds = (drive.cloud_of(scene.scan(index)) for index in range(70, len(scene)))
    errors, length = sensor_errors(scene, clouds, drive.wheel_samples(scene), wheel_topic="wheels")
    assert errors.max() < 0.02 * length


def test_a_warning_names_wheels_that_slip():
    scene = make_run(0, Choices("corridor", "32 beams", "sets off", "wheel_slip"), 0.0, 5.0).scene
    offline = Offline(("base_link", "lidar", scene.base_from_sensor), wheel_topic="/wheels")
    wheels = [
        WheelSample(stamp_of(row[0]), "base_link", tuple(row[1:]), tuple(WHEEL_SIGMAS**2))
        for row in scene.wheels
    ]
    offline.estimates(in_stamp_order([scan.cloud() for scan in scene.scans()], wheels))
    assert offline.warnings[0].startswith("/wheels (wheels) contradicts the LiDAR")

"""The step from the sensor's estimate to the base's, against finite differences."""

import dataclasses
from types import SimpleNamespace

import drive
import numpy as np
import pytest
from drive import BASE_FROM_LIDAR, rigid
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation

from mad_icp_ros.common.rigid import advance, cross_matrix, pose_from_parts, quaternion_of
from mad_icp_ros.estimation.base_frame import base_estimate, planar_estimate

ODOM_FROM_START = rigid((5, 1, -2), (20, -10, 100))


def twist_matrix(twist):
    return np.block([[cross_matrix(twist[3:]), twist[:3, None]], [np.zeros((1, 4))]])


@pytest.fixture(scope="module")
def estimate():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(2, 6, 6))
    return dataclasses.replace(
        drive.Offline().estimates(drive.clouds(0, 1))[0],
        pose=rigid((30, -4, 1), (5, 15, -70)),
        twist=rng.normal(size=6),
        pose_covariance=roots[0] @ roots[0].T,
        twist_covariance=roots[1] @ roots[1].T,
        weak_direction=np.eye(6)[0],
    )


def base_pose(sensor_pose):
    return ODOM_FROM_START @ sensor_pose @ np.linalg.inv(BASE_FROM_LIDAR)


def base_twist(pose, twist, seconds=1e-3):
    moved = base_pose(pose @ expm(twist_matrix(twist) * seconds))
    step = logm(np.linalg.inv(base_pose(pose)) @ moved).real / seconds
    return np.r_[step[:3, 3], step[2, 1], step[0, 2], step[1, 0]]


def base_error(pose, error, size=1e-6):
    wrong = pose.copy()
    wrong[:3, 3] += size * error[:3]
    wrong[:3, :3] = Rotation.from_rotvec(size * error[3:]).as_matrix() @ pose[:3, :3]
    right, wrong = base_pose(pose), base_pose(wrong)
    turn = Rotation.from_matrix(wrong[:3, :3] @ right[:3, :3].T).as_rotvec()
    return np.r_[wrong[:3, 3] - right[:3, 3], turn] / size


def test_pose_twist_and_covariances_are_the_bases(estimate):
    base = base_estimate(estimate, ODOM_FROM_START, BASE_FROM_LIDAR)
    of_pose = np.column_stack([base_error(estimate.pose, axis) for axis in np.eye(6)])
    of_twist = np.column_stack([base_twist(estimate.pose, axis) for axis in np.eye(6)])
    for actual, expected in [
        (base.pose, base_pose(estimate.pose)),
        (base.twist, base_twist(estimate.pose, estimate.twist)),
        (base.pose_covariance, of_pose @ estimate.pose_covariance @ of_pose.T),
        (base.twist_covariance, of_twist @ estimate.twist_covariance @ of_twist.T),
        (base.weak_direction, np.r_[BASE_FROM_LIDAR[:3, 0], 0, 0, 0]),
    ]:
        np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_planar_keeps_x_y_and_yaw_and_a_positive_covariance(estimate):
    flat = planar_estimate(estimate)
    np.testing.assert_allclose(flat.pose, rigid((30, -4, 0), (0, 0, -70)), atol=1e-12)
    np.testing.assert_array_equal(flat.twist, estimate.twist * [1, 1, 0, 0, 0, 1])
    assert flat.pose_covariance[0, 5] == estimate.pose_covariance[0, 5]
    assert flat.pose_covariance[0, 2] == 0
    assert np.linalg.eigvalsh(flat.twist_covariance).min() > 0


@pytest.mark.parametrize("turn", [0.0, 1e-7, 1e-3, 3.0])
def test_advance_is_the_exponential(turn):
    twist = np.array([2.0, -1.0, 0.5, 0.6 * turn, 0.0, -0.8 * turn])
    expected = ODOM_FROM_START @ expm(0.4 * twist_matrix(twist))
    np.testing.assert_allclose(advance(ODOM_FROM_START, twist, 0.4), expected, atol=1e-9)


def test_quaternions_agree_with_scipy_at_half_turns_too():
    vectors = [*np.random.default_rng(0).normal(0, 2, (200, 3)), *(np.pi * np.eye(3)), np.zeros(3)]
    for rotation in map(Rotation.from_rotvec, vectors):
        quaternion = SimpleNamespace(**dict(zip("xyzw", 1.004 * rotation.as_quat(), strict=True)))
        pose = pose_from_parts(SimpleNamespace(x=0, y=0, z=0), quaternion)
        np.testing.assert_allclose(pose[:3, :3], rotation.as_matrix(), atol=1e-12)
        assert abs(rotation.as_quat() @ quaternion_of(pose)) == pytest.approx(1, abs=1e-12)

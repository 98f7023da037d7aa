"""The simulator's truth must be true, since the estimator is judged by it."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sim._raycast import World
from mad_icp_ros.sim.scene import time_of
from mad_icp_ros.sim.scenes import SCENES, make_scene
from mad_icp_ros.sim.shapes import FREE_PATH, Shapes

TIMES = np.arange(0.01, 30, 0.013)
scene_named = functools.cache(make_scene)
every_scene = pytest.mark.parametrize("name", SCENES)


def world_points(scene, scan):
    poses = scene.pose_at(time_of(scan.stamp_ns) + scan.offsets.astype(float))
    return np.einsum("nij,nj->ni", poses[:, :3, :3], scan.points) + poses[:, :3, 3]


@every_scene
def test_the_twist_is_the_derivative_of_the_pose(name):
    scene, step = scene_named(name), 1e-5
    motions = np.linalg.solve(scene.pose_at(TIMES - step), scene.pose_at(TIMES + step))
    turns = Rotation.from_matrix(motions[:, :3, :3]).as_rotvec()
    expected = np.hstack([motions[:, :3, 3], turns]) / (2 * step)
    np.testing.assert_allclose(scene.twist_at(TIMES), expected, atol=2e-4)


@every_scene
def test_motion_is_plausible_and_clear_of_solids(name):
    scene = scene_named(name)
    poses = scene.pose_at(TIMES)
    steps = np.diff(poses[:, :3, 3], axis=0)
    assert np.linalg.norm(steps, axis=1).sum() > 5
    assert np.linalg.norm(np.diff(steps, axis=0), axis=1).max() / 0.013**2 < 8
    around = np.broadcast_to(np.vstack([np.eye(3), -np.eye(3)]), (len(TIMES), 6, 3))
    solids = World(scene.shapes[scene.shapes[:, FREE_PATH] == 0])
    assert solids.cast(poses, TIMES, around, 10, 0).min() > 0.15


@every_scene
def test_a_seed_fixes_the_scans_and_a_short_scene_starts_the_full_one(name):
    scene, short, other = scene_named(name), make_scene(name, duration_s=2), make_scene(name, 1)
    assert len(scene) == 15 * len(short) == 30 * scene.sensor.rate
    scan = scene.scan(15)
    assert len(scan.points) > 10_000
    np.testing.assert_array_equal(scan.points, short.scan(15).points)
    assert not np.array_equal(scene.shapes, other.shapes)
    assert not np.allclose(scene.pose_at(20), other.pose_at(20))


def test_each_ray_is_cast_from_the_pose_at_its_own_time():
    walls = Shapes()
    walls.enclose((-20, 20), (-20, 20), (-20, 20))
    scene = dataclasses.replace(scene_named("swing"), shapes=walls.table())
    fastest = TIMES[np.abs(scene.twist_at(TIMES)[:, 5]).argmax()]
    scan = scene.scan(int(fastest * 10))
    assert abs(scan.twist[5]) > 2.5

    def wall_rms(points):
        return np.sqrt(np.mean((np.abs(points).max(axis=1) - 20) ** 2))

    assert 0.01 < wall_rms(world_points(scene, scan)) < 0.021  # the range noise, and no more
    assert wall_rms(scan.points @ scan.pose[:3, :3].T + scan.pose[:3, 3]) > 1
    assert scan.end_s == pytest.approx(time_of(scan.stamp_ns) + float(scan.offsets.max()))
    np.testing.assert_array_equal(scan.pose, scene.pose_at(scan.end_s))


def test_the_depth_camera_looks_along_z_and_has_no_point_times():
    scan = scene_named("room").scan(0)
    assert scan.offsets is None
    assert (np.abs(scan.points[:, :2]) < 0.56 * scan.points[:, 2:]).all()
    assert scan.pose[2, 1] < -0.9  # y points down


def test_the_motorway_is_entered_at_speed():
    assert scene_named("motorway").twist_at(0)[0] == pytest.approx(25, abs=0.1)


def test_at_rest_nothing_but_the_noise_changes():
    scene = make_scene("warehouse", at_rest=True)
    np.testing.assert_allclose(scene.twist_at(TIMES), 0, atol=1e-9)
    assert not np.array_equal(scene.scan(0).points[:100], scene.scan(1).points[:100])


@pytest.mark.parametrize(
    ("options", "blind_s"), [({}, (12, 18)), ({"start_inside": True}, (0, 30))], ids=str
)
def test_nothing_constrains_the_axis_of_the_tunnel_while_the_speed_varies(options, blind_s):
    scene = make_scene("tunnel", **options)
    times = np.linspace(*blind_s, 12)
    poses, beams = scene.pose_at(times), scene.sensor.rays(0, np.random.default_rng(0))[1]
    beams = np.broadcast_to(beams.reshape(-1, 3)[::7], (12, len(beams.reshape(-1, 3)[::7]), 3))
    world = World(scene.shapes)
    here = world.cast(poses, times, beams, scene.sensor.max_range, 0)
    poses[:, 0, 3] += 1.0
    np.testing.assert_allclose(
        world.cast(poses, times, beams, scene.sensor.max_range, 0), here, atol=1e-3
    )
    assert np.ptp(scene.twist_at(times)[:, 0]) > 1.5


def test_the_corridor_follows_its_options():
    scene = make_scene("corridor", speed=2.0, frame_depth=0.07)
    speeds = scene.twist_at(TIMES[TIMES > 3])[:, 0]
    assert speeds.mean() == pytest.approx(2.0, rel=0.1)
    assert np.ptp(speeds) > 0.5
    np.testing.assert_allclose(2 * scene.shapes[6:, 5], 0.07)


def test_the_imu_measures_the_true_motion_with_small_errors():
    scene = scene_named("city")
    times_s = scene.imu[:, 0]
    gyro_errors = scene.imu[:, 1:4] - scene.twist_at(times_s)[:, 3:]
    assert 1e-3 < np.linalg.norm(gyro_errors.mean(axis=0)) < 0.02
    np.testing.assert_allclose(gyro_errors.std(axis=0), np.hypot(0.003, 0.003), rtol=0.15)

    # Over the drive, the force in the world's axes adds up to gravity and the change of velocity.
    rotations = scene.pose_at(times_s)[:, :3, :3]
    forces = np.einsum("nij,nj->ni", rotations, scene.imu[:, 4:])
    first, last = np.einsum("nij,nj->ni", rotations, scene.twist_at(times_s)[:, :3])[[0, -1]]
    mean = (last - first) / times_s[-1] + (0, 0, 9.81)
    np.testing.assert_allclose(forces.mean(axis=0), mean, atol=0.15)


def test_the_wheels_measure_the_true_motion_with_small_errors():
    scene = scene_named("city")
    scan = scene.scan(int(10 * TIMES[np.abs(scene.twist_at(TIMES)[:, 5]).argmax()]))
    twist, information, _ = scene.wheels_for(scan)
    error = twist - scene.twist_at(scan.end_s - 0.05)
    assert abs(twist[1]) > 0.3  # the lever arm's share
    assert error @ information @ error < 16


def test_an_unknown_scene_lists_the_known():
    with pytest.raises(InputError, match="city, motorway"):
        make_scene("town")


def test_a_bag_holds_the_scans_the_auxiliary_sensors_the_extrinsics_and_the_truth(tmp_path):
    pytest.importorskip("rosbags", reason="needs the offline extra")
    from mad_icp_ros.common.transforms import StaticTransforms
    from mad_icp_ros.recordings.recording import open_recording
    from mad_icp_ros.results.trajectory import read_trajectory
    from mad_icp_ros.sensors.samples import ImuSample, WheelSample
    from mad_icp_ros.sim.bag import write_bag

    scene = make_scene("tunnel", duration_s=0.3)
    with open_recording(write_bag(scene, tmp_path, imu=True, wheels=True, extrinsics=True)) as bag:
        extrinsics = StaticTransforms(bag.static_transforms()).lookup("base_link", "lidar")
        messages = list(bag.messages("/imu", "/wheels"))
    clouds, imu, wheels = (
        [message for message in messages if isinstance(message, kind)]
        for kind in (Cloud, ImuSample, WheelSample)
    )
    truth = read_trajectory(tmp_path / "truth.tum")
    np.testing.assert_allclose(extrinsics, scene.base_from_sensor)
    np.testing.assert_array_equal([s.angular_velocity + s.force for s in imu], scene.imu[:, 1:])
    np.testing.assert_array_equal([s.twist for s in wheels], scene.wheels[:, 1:])
    for scan, cloud, pose in zip(scene.scans(), clouds, truth.poses, strict=True):
        table = np.frombuffer(cloud.data, np.float32).reshape(-1, 4)
        np.testing.assert_array_equal(table, np.column_stack([scan.points, scan.offsets]))
        np.testing.assert_allclose(pose, scan.pose, atol=1e-7)
        assert cloud.stamp_ns == scan.stamp_ns

"""From drivers' clouds and from recordings to poses, through the real estimator."""

import dataclasses
import os

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, PERIOD_NS, TIMED, UNTIMED, make_cloud, restamped

from mad_icp_ros import Status
from mad_icp_ros.common.transform_history import TransformHistory
from mad_icp_ros.estimation.pipeline import Pipeline
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.sim.scenes import make_scene

FIRST, COUNT = 40, 6  # the robot is under way by then
STARTS_NS = [EPOCH_NS + index * PERIOD_NS for index in range(COUNT)]


def scans_from(first):
    scene = make_scene("warehouse", duration_s=5.0)
    scene = dataclasses.replace(scene, sensor=dataclasses.replace(scene.sensor, columns=450))
    return [scene.scan(first + index) for index in range(COUNT)]


@pytest.fixture(scope="module")
def scans():
    return scans_from(FIRST)


def clouds_of(driver, scans):
    return [driver.cloud(s.points, s.offsets, at) for s, at in zip(scans, STARTS_NS, strict=True)]


def track(clouds, **parameters):
    settings = load_settings(overrides={"threads": 1, **parameters})
    pipeline = Pipeline(settings, TransformHistory(), print, print)
    return [result.estimate for result in pipeline.run(clouds)]


def assert_same(estimates, expected, metres, nanoseconds):
    assert len(estimates) == len(expected)
    for found, wanted in zip(estimates, expected, strict=True):
        assert abs(found.stamp_ns - wanted.stamp_ns) <= nanoseconds
        np.testing.assert_allclose(found.pose, wanted.pose, rtol=0, atol=metres)


@pytest.fixture(scope="module")
def deskewed(scans):
    return track(clouds_of(TIMED["ouster"], scans))


@pytest.fixture(scope="module")
def rigid(scans):
    return track(clouds_of(TIMED["ouster"], scans), deskew=False)


def assert_true(estimates, scans, metres=0.02):
    for estimate, scan in zip(estimates, scans, strict=True):
        np.testing.assert_allclose(
            estimate.pose, np.linalg.inv(scans[0].pose) @ scan.pose, atol=metres
        )


def test_poses_are_true_at_the_last_points_time(scans, deskewed):
    assert np.linalg.norm(deskewed[-1].pose[:3, 3]) > 0.2
    assert_true(deskewed, scans)
    for estimate, scan, start_ns in zip(deskewed, scans, STARTS_NS, strict=True):
        assert abs(estimate.stamp_ns - start_ns - float(scan.offsets.max()) * 1e9) < 100


@pytest.fixture(scope="module")
def drives():
    """Scans from six places on the route, each with the estimates that Ouster's layout gives."""
    cuts = [scans_from(first) for first in range(FIRST, 10, -5)]
    return [(scans, track(clouds_of(TIMED["ouster"], scans))) for scans in cuts]


@pytest.mark.parametrize("name", TIMED)
def test_layouts_with_times(drives, name):
    """Layouts round the times differently, and now and then that changes a split of the tree."""
    apart = []
    for scans, expected in drives:
        estimates = track(clouds_of(TIMED[name], scans))
        assert_true(estimates, scans)
        for found, wanted in zip(estimates[1:], expected[1:], strict=True):
            assert abs(found.stamp_ns - wanted.stamp_ns) <= 500
            apart.append(np.abs(found.pose - wanted.pose).max())
    assert np.mean(np.array(apart) <= 1e-3) >= 0.9


@pytest.mark.parametrize("name", UNTIMED)
def test_layouts_without_times(scans, rigid, name):
    assert_same(track(clouds_of(UNTIMED[name], scans)), rigid, metres=0, nanoseconds=0)


def test_the_same_time_on_every_point_of_every_scan(scans, rigid):
    clouds = [
        make_cloud(s.points, at, t=s.offsets * 0 + 7)
        for s, at in zip(scans, STARTS_NS, strict=True)
    ]
    assert_same(track(clouds), rigid, metres=0, nanoseconds=0)


@pytest.mark.parametrize(("direction", "mirror"), [("clockwise", 1), ("counterclockwise", -1)])
def test_any_spin_by_point_times_and_by_azimuth(scans, direction, mirror):
    axes = np.eye(4)
    axes[:2, :2] = [[0.6, -0.8], [0.8 * mirror, 0.6 * mirror]]
    scans = [
        dataclasses.replace(s, points=s.points @ axes[:3, :3].T, pose=axes @ s.pose @ axes.T)
        for s in scans
    ]
    timed = track(clouds_of(TIMED["unitree"], scans))
    assert_true(timed, scans)
    from_azimuth = track(clouds_of(UNTIMED["robosense_xyzi"], scans), azimuth_times=direction)
    assert_same(from_azimuth, timed, metres=0.01, nanoseconds=10**6)


@pytest.mark.parametrize("name", ["velodyne", "hesai"])
def test_bad_clouds_and_timestamp_outliers_cost_only_themselves(scans, name):
    good = clouds_of(TIMED[name], scans)
    bad = {
        0: make_cloud(np.zeros((0, 3)), EPOCH_NS - PERIOD_NS),
        1: dataclasses.replace(good[1], data=good[1].data[:999]),
        2: good[1],
        3: restamped(good[3], EPOCH_NS + 10**15),
        4: restamped(good[4], 5),
        5: TIMED[name].cloud(scans[5].points[:3], scans[5].offsets[:3], STARTS_NS[5]),
    }
    estimates = track(cloud for index in range(COUNT) for cloud in (bad[index], good[index]))
    assert all(estimate.status is Status.SKIPPED and estimate.reason for estimate in estimates[::2])
    assert_same(estimates[1::2], track(good), metres=0, nanoseconds=0)


def test_a_bag_in_a_loop_restarts_tracking(scans):
    second_round = track(clouds_of(TIMED["hesai"], scans) * 2)[COUNT:]
    assert [estimate.status is Status.SKIPPED for estimate in second_round] == [True] + [False] * 5


@pytest.fixture
def run(mad_icp, tmp_path):
    def positions(recording, *options):
        result = mad_icp("run", recording, "--out", tmp_path / "out", "--threads", 1, *options)
        assert result.status == 0, result.err
        return np.loadtxt(tmp_path / "out" / "trajectory.tum")[:, 1:4], result.err

    return positions


def test_run_on_livox_messages_with_extrinsics_and_a_cut(scans, deskewed, run, tmp_path):
    from bag_writers import write_bag

    def build(messages):
        yield messages.static_transform(EPOCH_NS, "chassis", "livox_frame", (2, 0, 0))
        for scan, start_ns in zip(scans, STARTS_NS, strict=True):
            yield messages.livox(scan.points, scan.offsets, start_ns)

    bag = write_bag(tmp_path / "run", "ros1", build)
    os.truncate(bag, int(bag.stat().st_size * 0.9))
    positions, said = run(bag, "--base-frame", "chassis")
    expected = [
        (estimate.pose @ [-2, 0, 0, 1])[:3] + np.array([2, 0, 0]) for estimate in deskewed[:5]
    ]
    np.testing.assert_allclose(positions, expected, atol=1e-3)
    assert "cut short" in said

"""What the odometry says and does when the scene is blind, or the scans do not fit the map."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tracking import (
    SECOND,
    assert_near,
    assert_sound,
    config_of,
    feed,
    on_boxes,
    poses,
    statuses,
    track,
    unless_lost,
)

from mad_icp_ros import Odometry, Status
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.sim.scenes import make_scene
from mad_icp_ros.sim.sensors import MID360, OS0_128, VLP16, XT32

BLIND = {
    "tunnel": ("tunnel", {"start_inside": True}),
    "bare corridor": ("corridor", {"frame_depth": 0.0}),
}


@pytest.mark.parametrize("quarter_turns", [0, 1])
@pytest.mark.parametrize(("name", "options"), BLIND.values(), ids=BLIND)
def test_a_blind_direction_is_reported_and_named(name, options, quarter_turns):
    scene = make_scene(name, **options)
    mount = Rotation.from_euler("z", 90 * quarter_turns, degrees=True).as_matrix()
    scans = [
        dataclasses.replace(scan, points=np.einsum("ni,ij->nj", scan.points, mount))
        for scan in map(scene.scan, range(30, 42))
    ]
    estimates = track(scans, config_of(scene))[1:]
    assert_sound(estimates)
    assert statuses(estimates) == {Status.DEGENERATE}
    along, across = quarter_turns, 1 - quarter_turns
    for estimate in estimates:
        assert estimate.reason.endswith(f"motion along {'xy'[along]}")
        assert np.linalg.norm(estimate.weak_direction) == pytest.approx(1)
        assert abs(estimate.weak_direction[along]) > 0.95
        variances, axes = np.linalg.eigh(estimate.pose_covariance[:3, :3])
        assert estimate.error_bound[along] > 5
        assert estimate.error_bound[along] > 10 * estimate.error_bound[across]
        assert variances[2] > 1
        assert variances[1] < 0.05**2
        assert abs(axes[along, 2]) > 0.95
        assert estimate.twist_covariance[along, along] > estimate.twist_covariance[across, across]


def test_a_bare_floor_is_degenerate_and_not_lost():
    rng, odometry = np.random.default_rng(0), Odometry()
    floors = np.dstack([rng.uniform(-15, 15, (4, 20_000, 2)), rng.normal(-1, 0.005, (4, 20_000))])
    estimates = [odometry.register(floor, i * SECOND // 10) for i, floor in enumerate(floors)]
    assert statuses(estimates[1:]) == {Status.DEGENERATE}


def test_a_speed_that_was_never_seen_is_not_claimed():
    scene = make_scene("tunnel", start_inside=True)
    scans = [scene.scan(index) for index in range(30, 38)]
    last = track(scans, config_of(scene))[-1]
    assert abs(last.twist[0] - scans[-1].twist[0]) < 3 * np.sqrt(last.twist_covariance[0, 0])


def test_the_motion_prior_carries_the_pose_through_a_tunnel():
    scene = make_scene("tunnel")
    scans = [scene.scan(index) for index in range(20, 130, 2)]
    estimates = track(scans, config_of(scene))
    assert estimates[1].status is Status.TRACKING
    assert statuses(estimates[-10:]) == {Status.DEGENERATE}
    for estimate, scan in zip(estimates[1:], scans[1:], strict=True):
        margin = 0.1 if estimate.status is Status.TRACKING else 0.5
        assert estimate.twist[0] == pytest.approx(scan.twist[0], rel=margin)


def test_at_the_end_of_a_tunnel_the_speed_is_found_again():
    scene = make_scene("tunnel")
    scans = [scene.scan(index) for index in (*range(28, 250, 4), *range(250, 290))]
    estimates = track(scans, config_of(scene))
    assert statuses(estimates) == {Status.TRACKING, Status.DEGENERATE}
    assert statuses(estimates[-8:]) == {Status.TRACKING}
    for estimate, scan in zip(estimates[-40:], scans[-40:], strict=True):
        if estimate.status is Status.TRACKING:
            assert estimate.twist[0] == pytest.approx(scan.twist[0], rel=0.1)


def test_a_velocity_in_doubt_changes_no_faster_than_a_body_can():
    """The scans stand still, and then go at 2 m/s at once."""
    scene = make_scene("corridor", speed=2.0, frame_depth=0.14)
    odometry = Odometry(config_of(scene))
    estimates = [
        odometry.register(scene.scan(index).points, number * SECOND // 10)
        for number, index in enumerate([60] * 8 + list(range(61, 76)))
    ]
    assert estimates[7].status is Status.TRACKING
    changes = [
        np.linalg.norm((now.twist - before.twist)[:3])
        for before, now in pairwise(estimates[7:])
        if now.status is Status.DEGENERATE
    ]
    assert max(changes) == pytest.approx(1.0)  # 10 m/s² for a tenth of a second
    assert estimates[-1].twist[0] == pytest.approx(2.0, abs=0.3)


SHALLOW_CORRIDORS = {  # the sensor, the seed, the depth of the door frames, the scans
    "XT32, bare": (XT32, 3, 0.0, 30),
    "XT32, 2 cm": (XT32, 4, 0.02, 30),
    "XT32, 4 cm": (XT32, 5, 0.04, 30),
    "XT32, 8 cm": (XT32, 6, 0.08, 30),
    "Mid-360, bare": (MID360, 4, 0.0, 100),
    "Mid-360, 4 cm": (MID360, 4, 0.04, 100),
    "OS0-128, bare": (OS0_128, 3, 0.0, 85),
    "OS0-128, 4 cm": (OS0_128, 4, 0.04, 60),
    "VLP-16, 4 cm": (VLP16, 4, 0.04, 100),
}


@pytest.mark.parametrize("case", SHALLOW_CORRIDORS)
def test_the_pose_never_stands_still_under_tracking_while_the_robot_moves(case):
    sensor, seed, frame_depth, count = SHALLOW_CORRIDORS[case]
    scene = make_scene("corridor", seed, frame_depth=frame_depth)
    scene = dataclasses.replace(scene, sensor=sensor)
    scans = [scene.scan(index) for index in range(count)]
    stalled = [
        index
        for index, estimate in enumerate(track(scans, config_of(scene)))
        if estimate.status is Status.TRACKING
        and scans[index].twist[0] > 0.3
        and estimate.twist[0] < scans[index].twist[0] / 2
    ]
    assert stalled == []


@pytest.fixture(scope="module")
def warehouse():
    scene = make_scene("warehouse")
    return config_of(scene), [scene.scan(index) for index in range(25, 65)]


def garbage(kind, rng):
    if kind == "fog":
        return rng.normal(0, 5, (10_000, 3))
    if kind == "covered":
        return on_boxes([((0, 0, 0), (1.1, 1.0, 1.2))], 10_000, rng)
    return on_boxes([(rng.normal(0, 6, 3), rng.uniform(1, 3, 3)) for _ in range(8)], 10_000, rng)


def spoiled(scans, kind):
    rng, offsets = np.random.default_rng(0), np.linspace(0, 0.099, 10_000)
    return [dataclasses.replace(s, points=garbage(kind, rng), offsets=offsets) for s in scans]


@pytest.mark.parametrize(("kind", "count"), [("fog", 1), ("fog", 12), ("covered", 4), ("boxes", 4)])
def test_bad_scans_are_lost_stay_out_of_the_map_and_tracking_resumes(warehouse, kind, count):
    config, scans = warehouse
    odometry = Odometry(config)
    before = feed(odometry, scans[:10])
    keyframe_map = odometry.keyframe_map()
    lost = feed(odometry, spoiled(scans[10 : 10 + count], kind))
    assert statuses(lost) == {Status.LOST}
    assert_sound(lost)
    assert all(np.diag(estimate.pose_covariance).min() > 1 for estimate in lost)
    np.testing.assert_array_equal(odometry.keyframe_map(), keyframe_map)
    assert_no_jump([before[-1], *lost])

    # The status stays LOST while the pose glides back to where the map says that it is.
    resumed = scans[10 + count : 15 + 2 * count]
    after = feed(odometry, resumed)
    assert statuses(after[-2:]) == {Status.TRACKING}
    assert_near(*unless_lost(before + after, scans[:10] + resumed), metres=0.05, degrees=0.5)


def test_a_new_map_is_begun_even_if_every_scan_misses_its_deadline(warehouse):
    config, scans = warehouse
    stairwell = make_scene("stairwell")
    tracker = Tracker(config)
    feed(tracker, scans[:10])
    estimates = [
        tracker.register(scan.points, scan.stamp_ns, scan.offsets, deadline_s=1e-9)
        for scan in map(stairwell.scan, range(35, 47))
    ]
    assert estimates[0].status is Status.LOST
    assert Status.TRACKING in statuses(estimates)


def assert_no_jump(estimates):
    """No step is much longer than the first estimate's speed explains."""
    steps_m = np.linalg.norm(np.diff(poses(estimates)[:, :3, 3], axis=0), axis=1)
    gaps_s = np.diff([estimate.stamp_ns for estimate in estimates]) / SECOND
    assert np.all(steps_m < 1.5 * np.linalg.norm(estimates[0].twist[:3]) * gaps_s)


def test_a_pose_that_stays_lost_comes_to_rest(warehouse):
    config, scans = warehouse
    odometry = Odometry(config)
    last = feed(odometry, scans[:10])[-1]
    later = [dataclasses.replace(scans[9], stamp_ns=last.stamp_ns + i * SECOND) for i in range(8)]
    lost = feed(odometry, spoiled(later, "fog"))
    assert statuses(lost) == {Status.LOST}
    assert np.linalg.norm((lost[-1].pose - last.pose)[:3, 3]) < 3 * np.linalg.norm(last.twist[:3])
    assert np.abs(lost[-1].twist).max() < 0.02


def narrower(scan):
    return dataclasses.replace(scan, points=scan.points * np.float32([1, 0.6, 0.6]))


def on_open_ground(scan):
    """Its rings are the same in every scan, and so fit best at a standstill."""
    down = scan.points[:, 2] < -0.03 * np.linalg.norm(scan.points, axis=1)
    points = scan.points[down] * (-3 / scan.points[down, 2:])
    return dataclasses.replace(scan, points=points, offsets=scan.offsets[down])


@pytest.mark.parametrize("elsewhere", [narrower, on_open_ground])
def test_a_new_map_in_a_bare_place_keeps_the_speed(elsewhere):
    scene = make_scene("tunnel")
    scans = [scene.scan(index) for index in (*range(10, 70, 2), *range(70, 80))]
    estimates = track([*scans[:30], *map(elsewhere, scans[30:])], config_of(scene))
    assert Status.LOST in statuses(estimates[30:])
    assert estimates[-1].status is Status.DEGENERATE
    assert estimates[-1].twist[0] == pytest.approx(estimates[29].twist[0], rel=0.15)


def test_a_bad_first_scan_does_not_become_the_map(warehouse):
    config, scans = warehouse
    estimates = track(spoiled(scans[:1], "fog") + scans[1:10], config)
    assert statuses(estimates[3:]) == {Status.TRACKING}
    assert_near(estimates[3:], scans[3:10], metres=0.03, degrees=0.3)


def test_in_another_world_tracking_resumes_on_a_new_map_from_the_current_pose(warehouse):
    config, scans = warehouse
    stairwell = make_scene("stairwell")
    elsewhere = [stairwell.scan(index) for index in range(35, 55)]
    tracker = Tracker(config)
    last = feed(tracker, scans[:10])[-1]
    old_keyframes = tracker.keyframe_poses()
    estimates = feed(tracker, elsewhere)
    assert estimates[0].status is Status.LOST
    assert statuses(estimates[10:]) == {Status.TRACKING}
    assert_near(estimates[10:], elsewhere[10:], metres=0.05, degrees=0.5)
    assert_no_jump([last, *estimates[:6]])  # while it is lost; after that it has the climber's pace
    steps_m, true_steps_m = (
        np.linalg.norm(np.diff(poses(path)[:, :3, 3], axis=0), axis=1)
        for path in (estimates, elsewhere)
    )
    assert steps_m.max() < 1.5 * true_steps_m.max()
    assert not any(np.allclose(pose, old_keyframes[0]) for pose in tracker.keyframe_poses())

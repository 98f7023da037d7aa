"""After seconds without a scan, the best fit may be to a copy of the place."""

import numpy as np
import pytest
from rates import always, perturbed, right_in
from tracking import (
    SECOND,
    assert_near,
    assert_sound,
    assert_tracks_from_the_start,
    config_of,
    errors,
    feed,
    hall_scans,
    on_boxes,
    statuses,
    track,
)

from mad_icp_ros import Config, Odometry, Status
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.sim.scenes import make_scene

LOOKALIKES = {  # the scene, its options, the scans, and the largest error in metres
    "aisles": ("warehouse", {}, range(0, 140, 20), 0.4),
    "doors": ("corridor", {"seed": 1, "frame_depth": 0.06}, range(0, 100, 10), 0.2),
    "corners": ("room", {}, range(0, 330, 30), 0.05),
    "a lorry alongside": ("motorway", {}, range(0, 50, 10), 0.5),
}


@pytest.mark.parametrize("case", LOOKALIKES)
@right_in(5, of=6)
def test_a_place_is_not_taken_for_its_like(case, seed):
    name, options, indices, metres = LOOKALIKES[case]
    scene = make_scene(name, **options)
    scans = [scene.scan(index) for index in indices]
    estimates = track(perturbed(scans, seed), config_of(scene))
    always(assert_sound, estimates)
    assert Status.LOST not in statuses(estimates)
    assert_near(estimates, scans, metres=metres, degrees=5)


def test_a_hall_that_fits_itself_turned_round_is_not_trusted():
    rng, odometry = np.random.default_rng(0), Odometry()
    square = [((0, 0, 0.4), (5, 5, 1.6))]
    stamps_ns = [*range(0, SECOND, SECOND // 10), 6 * SECOND, 6 * SECOND + SECOND // 10]
    *before, first, second = (
        odometry.register(on_boxes(square, 20_000, rng), stamp_ns) for stamp_ns in stamps_ns
    )
    assert_tracks_from_the_start([*before, second])
    assert first.status is Status.DEGENERATE
    assert first.reason.endswith("rotation about z: the scan may fit the map in another place too")
    assert first.pose_covariance[5, 5] > 1
    np.testing.assert_allclose(first.pose, np.eye(4), atol=0.01)  # the likeliest of the four


@right_in(2, of=3)
def test_the_wrong_door_does_not_spoil_the_speed_afterwards(seed):
    scene = make_scene("corridor", 6, speed=2.0, frame_depth=0.14)
    scans = [scene.scan(index) for index in range(300) if index % 30 < 10]
    pairs = zip(track(perturbed(scans, seed), config_of(scene)), scans, strict=True)
    off_m_per_s = [e.twist[0] - scan.twist[0] for e, scan in pairs if e.status is Status.TRACKING]
    assert len(off_m_per_s) > 30
    assert np.abs(off_m_per_s).max() <= 0.8


def test_a_hall_that_fits_in_one_way_is_trusted():
    scans = hall_scans([*np.arange(5) / 10, 2.4, 2.5])
    estimates = track(scans)
    assert_tracks_from_the_start(estimates)
    assert_near(estimates, scans, metres=0.02, degrees=0.2)


def test_a_search_that_misses_its_deadline_is_not_trusted():
    *before, late, after = hall_scans([*np.arange(5) / 10, 1.4, 1.5])
    tracker = Tracker(Config())
    feed(tracker, before)
    estimate = tracker.register(late.points, late.stamp_ns, deadline_s=1e-9)
    assert estimate.status is Status.DEGENERATE
    assert statuses(feed(tracker, [after])) == {Status.TRACKING}


@right_in(3, of=4)
def test_a_gap_in_a_tunnel_does_not_cost_the_speed(seed):
    scene = make_scene("tunnel", seed)
    scans = [scene.scan(index) for index in (*range(10, 70, 2), *range(90, 96))]
    estimates = track(scans, config_of(scene))
    assert statuses(estimates[-7:]) == {Status.DEGENERATE}
    assert estimates[-1].twist[0] == pytest.approx(estimates[-7].twist[0], rel=0.15)


@right_in(2, of=3)
def test_a_car_that_has_left_its_map_behind_keeps_its_speed(seed):
    scene = make_scene("motorway", seed)
    scans = [scene.scan(index) for index in (*range(20), *range(55, 65))]
    estimates = track(scans, config_of(scene))
    assert Status.LOST not in statuses(estimates[-5:])
    assert errors(estimates, scans)[0].max() < 0.1 * 3.5 * scans[0].twist[0]

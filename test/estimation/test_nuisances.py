"""People, the robot's own body, dust and other things that would make a pose wrong."""

import dataclasses
from functools import partial
from itertools import islice

import numpy as np
import pytest
from rates import NeverAllowedError, always, right_in
from tracking import assert_sound, config_of, errors, poses, statuses

from mad_icp_ros import Status
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.results.metrics import path_length_m
from mad_icp_ros.sim.scene import time_of
from mad_icp_ros.sim.trust.runs import Choices, make_run


def play(run, scans=None, **changes):
    """The estimates, the scans, and whether the wheels were rejected in each."""
    scans = list(run.messages()) if scans is None else scans
    tracker, estimates, slips = Tracker(config_of(run.scene, **changes)), [], []
    for scan in scans:
        wheels = run.scene.wheels_for(scan) if run.has_wheels else None
        estimates.append(tracker.register(scan.points, scan.stamp_ns, scan.offsets, wheels=wheels))
        slips.append(tracker.wheel_report.is_rejected)
    always(assert_sound, estimates)
    return estimates, scans, slips


def run_of(*choices, seed=0, speed=0.0, duration_s=6.0):
    return make_run(seed, Choices(*choices), speed, duration_s)


def is_tracking(estimates):
    return np.array([estimate.status is Status.TRACKING for estimate in estimates])


def assert_right(estimates, scans, least_tracking=0.8):
    """Within 2 % of the path or 0.15 m, and 3 degrees: at the end, and wherever it is claimed."""
    off_m, off_deg = errors(estimates, scans)
    claimed = is_tracking(estimates)
    assert claimed.mean() >= least_tracking
    claimed[-1] = True
    assert off_m[claimed].max() <= max(0.02 * path_length_m(poses(scans)), 0.15)
    assert off_deg[claimed].max() <= 3


def assert_physical(estimates, scans):
    top, true_top = (
        np.linalg.norm([record.twist.reshape(2, 3) for record in records], axis=2).max(axis=0)
        for records in (estimates, scans)
    )
    assert (top < 1.5 * true_top + (3, 2)).all()


COMPANY = [
    ("corridor", "32 beams", "sets off", "follower"),
    ("corridor", "32 beams", "under way", "follower"),
    ("corridor", "Mid-360", "in hand", "carrier"),
    ("corridor", "16 beams", "sets off", "own_body"),
    ("tunnel", "32 beams", "under way", "follower"),
    ("tunnel", "32 beams", "sets off", "own_body"),
]


@pytest.mark.parametrize("choices", COMPANY, ids=", ".join)
@right_in(2, of=3)
def test_the_pose_follows_the_building_and_not_the_company(choices, seed):
    estimates, scans, _ = play(run_of(*choices, seed=seed))
    assert path_length_m(poses(scans)) > 2
    assert_right(estimates, scans, least_tracking=0.7)


def test_the_pose_follows_the_building_and_not_the_traffic():
    """Which runs miss depends on the rounding, and so does their share of flagged scans."""
    shares, misses = [], {}
    for seed in range(20):
        estimates, scans, _ = play(run_of("corridor", "32 beams", "sets off", "traffic", seed=seed))
        shares.append(is_tracking(estimates).mean())
        try:
            assert_right(estimates, scans, least_tracking=0.2)
        except AssertionError as fault:
            misses[seed] = str(fault)[:100]
    assert np.mean(shares) >= 0.6
    assert len(misses) <= 4, misses


@pytest.mark.parametrize("nuisance", ["follower", "own_body"])
@right_in(3, of=3)
def test_company_alone_does_not_pass_for_a_standstill(nuisance, seed):
    run = run_of("bare_corridor", "32 beams", "sets off", nuisance, seed=seed, duration_s=4)
    assert statuses(play(run)[0]) == {Status.DEGENERATE}


@right_in(4, of=5)
def test_one_of_a_crowd_seldom_passes_for_a_fixture(seed):
    run = run_of("bare_corridor", "Mid-360", "sets off", "traffic", seed=seed, duration_s=8)
    estimates, scans, _ = play(run)
    wrong = [
        abs(e.twist[0] - scan.twist[0]) > 0.5 for e, scan in zip(estimates, scans, strict=True)
    ]
    assert np.mean(is_tracking(estimates) & wrong) < 0.15


@pytest.mark.parametrize(
    ("motion", "nuisance", "speed"),
    [("sets off", "none", 3.0), ("under way", "none", 20.0), ("parked", "passer", 0.0)],
)
@right_in(2, of=3)
def test_scattered_trees_serve_no_worse_than_in_the_published_method(motion, nuisance, speed, seed):
    run = run_of("meadow", "16 beams", motion, nuisance, seed=seed, speed=speed)
    estimates, scans, _ = play(run)
    published, _, _ = play(run, scans, estimator="paper")
    off_m = errors(estimates, scans)[0].max()
    assert is_tracking(estimates).mean() > 0.8
    assert off_m <= max(errors(published, scans)[0].max(), 0.15)
    # Only the rings on the ground hold the pitch, and so the height.
    assert off_m <= max(0.01 * path_length_m(poses(scans)), 0.15)


@right_in(3, of=4)
def test_the_side_of_a_bus_is_not_taken_for_a_wall(seed):
    estimates, scans, _ = play(run_of("meadow", "16 beams", "parked", "passer", seed=seed))
    assert_right(estimates, scans)


@right_in(3, of=3)
def test_a_lorry_that_passes_a_parked_sensor_does_not_take_it_along(seed):
    run = run_of("street", "32 beams", "parked", "passer", seed=seed, duration_s=4)
    estimates, scans, _ = play(run)
    assert errors(estimates, scans)[0].max() < 0.03


BLINDED = [
    ("room", "16 beams", "parked", "cover"),
    ("room", "16 beams", "under way", "cover"),
    ("room", "32 beams", "under way", "dust"),
    ("street", "16 beams", "sets off", "dust"),
]


@pytest.mark.parametrize("choices", BLINDED, ids=", ".join)
@right_in(2, of=3)
def test_a_blinded_sensor_is_lost_and_then_back_on_the_old_map(choices, seed):
    run = run_of(*choices, seed=seed, duration_s=8)
    estimates, scans, _ = play(run)
    clear = dataclasses.replace(run.scene, obscurant=None)
    reach_m = partial(np.percentile, q=90)
    clear_m = reach_m(np.linalg.norm(clear.scan(0).points, axis=1))
    hidden = [reach_m(np.linalg.norm(scan.points, axis=1)) < 0.3 * clear_m for scan in scans]
    blind = [e for e, is_hidden in zip(estimates, hidden, strict=True) if is_hidden]
    lost = [estimate for estimate in blind if estimate.status is Status.LOST]
    assert len(lost) >= max(0.8 * len(blind), 8)
    assert "such as dust or a cover" in lost[len(lost) // 2].reason
    assert not any(estimate.new_keyframe for estimate in lost)
    last_hidden = np.flatnonzero(hidden)[-1]
    assert Status.LOST not in statuses(estimates[last_hidden + 13 :])
    assert_physical(estimates, scans)
    assert_right(estimates, scans, least_tracking=0.4)


@right_in(4, of=6)
def test_the_door_frames_win_over_wheels_that_slip(seed):
    """On seeds 1 and 2 they slip by under 0.25 m/s, which is at the limit of their gate."""
    run = run_of("corridor", "32 beams", "sets off", "wheel_slip", seed=seed)
    estimates, scans, slips = play(run)
    assert_right(estimates, scans)
    assert not any(slips[:12])
    assert sum(slips) >= 15


@pytest.mark.parametrize("sensor", ["16 beams", "Mid-360", "narrow"])
def test_parts_of_a_sweep_are_joined(sensor):
    run = run_of("warehouse", sensor, "under way", "parts", duration_s=3)
    estimates, scans, _ = play(run)
    assert len(scans) >= 60
    assert_right(estimates, scans, least_tracking=0.85)
    assert errors(estimates, scans)[0][-1] < 0.04  # less than the way that the first sweep took
    stamps_s = [time_of(estimate.stamp_ns) for estimate in estimates]
    assert stamps_s == pytest.approx([scan.end_s for scan in scans], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_start_from_rest_invents_no_speed(seed):
    run = run_of("corridor", "Mid-360", "in hand", "none", seed=seed, duration_s=1.5)
    estimates, scans, _ = play(run)
    assert_physical(estimates, scans)
    assert_right(estimates, scans, least_tracking=0.5)


def test_the_first_scan_of_a_start_in_motion_claims_no_twist():
    estimates, scans, _ = play(run_of("street", "16 beams", "under way", "none", duration_s=0.5))
    assert estimates[0].status is Status.DEGENERATE
    assert scans[0].twist[0] > 2
    assert estimates[0].twist_covariance[0, 0] >= 100
    assert estimates[-1].status is Status.TRACKING


@right_in(9, of=12)
def test_a_start_among_people_is_not_claimed_until_it_is_right(seed):
    run = run_of("corridor", "32 beams", "sets off", "traffic", seed=seed)
    estimates, scans, _ = play(run, list(islice(run.messages(), 15)))
    claimed = is_tracking(estimates)
    if errors(estimates, scans)[0][claimed].max(initial=0) > 0.15:
        raise NeverAllowedError("a wrong pose was TRACKING")
    assert claimed.any()

"""Short versions of the benchmark's scenes, on the seeds of the tuning and on fresh ones."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from rates import TooFewRightError, always, perturbed, right_in
from scipy.spatial.transform import Rotation
from tracking import (
    SECOND,
    assert_near,
    assert_sound,
    config_of,
    errors,
    hall_scans,
    poses,
    statuses,
    track,
    unless_lost,
)

from mad_icp_ros import Status
from mad_icp_ros.results.metrics import path_length_m
from mad_icp_ros.sim.scenes import make_scene
from mad_icp_ros.sim.trust.composed import compose_run, draw_composition

FRESH_SEEDS = 500, 510

# The scene, its options, the scans, and the largest error in metres: some 2.5 times the measured.
CASES = {
    "city": ("city", {}, range(40, 60), 0.015),
    "motorway": ("motorway", {}, range(20), 0.15),
    "stairwell": ("stairwell", {}, range(30, 55), 0.03),
    "warehouse": ("warehouse", {}, range(70), 0.015),
    "corridor_slow": ("corridor", {"speed": 0.6, "frame_depth": 0.1}, range(40), 0.05),
    "corridor_brisk": ("corridor", {"seed": 1, "speed": 1.2, "frame_depth": 0.06}, range(40), 0.1),
    "corridor_fast": ("corridor", {"seed": 2, "speed": 2.0, "frame_depth": 0.14}, range(40), 0.08),
    "forest": ("forest", {}, range(50), 0.08),
    "swing": ("swing", {}, range(40), 0.02),
    "tunnel_approach": ("tunnel", {}, range(20), 0.03),
    "room": ("room", {}, range(120), 0.015),
}


@functools.lru_cache(1)
def scans_of(case, first_seed):
    name, options, indices, _ = CASES[case]
    scene = make_scene(name, **options | {"seed": first_seed + options.get("seed", 0)})
    return [scene.scan(index) for index in indices], config_of(scene)


@functools.cache
def run(case, noise_seed=0, first_seed=0):
    """A case's estimates, and its scans without their points."""
    scans, config = scans_of(case, first_seed)
    estimates = track(perturbed(scans, noise_seed), config)
    always(assert_sound, estimates)
    return estimates, [dataclasses.replace(scan, points=None, offsets=None) for scan in scans]


def fresh_runs():
    return [run(case, first_seed=seed) for case in CASES for seed in FRESH_SEEDS]


def twist_errors_in_sigmas(estimates, scans):
    return [
        np.abs(estimate.twist - scan.twist) / np.sqrt(np.diag(estimate.twist_covariance))
        for estimate, scan in zip(estimates, scans, strict=True)
        if estimate.status is Status.TRACKING
    ]


def assert_tracked(case, seed):
    estimates, scans = run(case, seed)
    assert statuses(estimates) <= {Status.TRACKING, Status.DEGENERATE}
    # A standstill among shallow door frames is not trusted, so only motion counts here.
    moving = [e for e, scan in zip(estimates, scans, strict=True) if np.abs(scan.twist).max() > 0.5]
    assert np.mean([estimate.status is Status.TRACKING for estimate in moving]) > 0.8
    assert_near(estimates, scans, metres=CASES[case][3], degrees=1)


@pytest.mark.parametrize("case", [case for case in CASES if case != "room"])
@right_in(2, of=3)
def test_the_scene_is_tracked(case, seed):
    assert_tracked(case, seed)


@right_in(5, of=8)
def test_the_depth_cameras_room_is_tracked(seed):
    """In about one run of five, its first step is 5 cm off."""
    assert_tracked("room", seed)


def test_nine_in_ten_runs_on_fresh_seeds_are_right():
    """Within 2 % of the path or 0.15 m, and 3 degrees, at every scan."""
    are_right = []
    for estimates, scans in fresh_runs():
        off_m, off_deg = errors(estimates, scans)
        most_m = max(0.02 * path_length_m(poses(scans)), 0.15)
        are_right.append(off_m.max() < most_m and off_deg.max() < 3)
    assert np.mean(are_right) >= 0.9, are_right


def assert_calibrated(sigmas):
    """An error with one peak is within three sigmas 95 times in 100 (Vysochanskij-Petunin)."""
    assert len(sigmas) > 200
    if (share := np.mean(sigmas <= 3, axis=0).min()) < 0.95:
        raise TooFewRightError(f"only {share:.1%} are within three sigmas")
    assert 0.25 < np.median(sigmas, axis=0).min() <= np.median(sigmas, axis=0).max() < 1


def test_the_twists_covariance_is_calibrated_in_the_designed_scenes():
    assert_calibrated(np.vstack([twist_errors_in_sigmas(*each) for each in fresh_runs()]))


def test_the_twists_covariance_is_calibrated_in_composed_places():
    sigmas = []
    for seed in [seed for seed in range(12) if not draw_composition(seed).is_held_out]:
        scene = compose_run(seed).scene
        scans = [scene.scan(index) for index in range(60)]
        sigmas += twist_errors_in_sigmas(track(scans, config_of(scene)), scans)
    assert_calibrated(np.array(sigmas))


def test_the_error_bound_holds_and_is_small():
    """A step's error is at most the bounds of the two poses that it joins."""
    ratios, bounds = [], []
    for estimates, scans in fresh_runs():
        steps, true_steps = (np.linalg.solve(p[:-1], p[1:]) for p in map(poses, (estimates, scans)))
        off = np.linalg.solve(true_steps, steps)
        off = np.c_[off[:, :3, 3], Rotation.from_matrix(off[:, :3, :3]).as_rotvec()]
        each = np.array([estimate.error_bound for estimate in estimates])
        ratios += list(np.abs(off / (each[:-1] + each[1:])).max(axis=1))
        bounds += [e.error_bound for e in estimates if e.status is Status.TRACKING]
    assert len(bounds) > 700
    assert np.mean(np.less(ratios, 1)) >= 0.99
    assert (np.median(bounds, axis=0) < [0.05, 0.05, 0.05, 0.01, 0.01, 0.01]).all()


@right_in(3, of=3)
def test_a_start_at_25_metres_a_second_is_right_from_the_second_scan(seed):
    estimates, scans = run("motorway", seed)
    assert scans[0].twist[0] > 24
    np.testing.assert_allclose(estimates[1].twist, scans[1].twist, atol=0.3)
    assert_near(estimates[:3], scans[:3], metres=0.05, degrees=0.1)


@pytest.mark.parametrize(("jitter_ms", "most_error"), [(0, 0.3), (3, 0.9)])
def test_the_speed_is_as_good_as_the_stamps(jitter_ms, most_error):
    scene, rng = make_scene("motorway"), np.random.default_rng(0)
    scans = [
        dataclasses.replace(scan, stamp_ns=scan.stamp_ns + round(rng.normal(0, jitter_ms) * 1e6))
        for scan in map(scene.scan, range(30))
    ]
    speeds = [
        [record.twist[0] for record in run[15:]] for run in (track(scans, config_of(scene)), scans)
    ]
    assert np.abs(np.subtract(*speeds)).mean() < most_error


@pytest.mark.parametrize("name", ["city", "stairwell", "warehouse", "corridor", "forest", "room"])
def test_at_rest_the_pose_holds_and_the_map_does_not_grow(name):
    scene = make_scene(name, at_rest=True)
    estimates = track(map(scene.scan, range(40)), config_of(scene))
    assert np.linalg.norm(poses(estimates)[:, :3, 3], axis=1).max() < 0.01
    assert not any(estimate.new_keyframe for estimate in estimates[1:])
    assert np.abs([estimate.twist for estimate in estimates[5:15]]).max() < 0.1
    assert np.abs(np.mean([estimate.twist for estimate in estimates[5:]], axis=0)).max() < 0.02


@pytest.mark.parametrize("speed", [0.005, 0.02, 0.1])
def test_a_creep_is_not_taken_for_rest(speed):
    scans = hall_scans(np.arange(40) / 10, np.array([speed, 0, 0, 0, 0, 0]), sweep_s=0.1)
    estimates = track(scans)
    # The hold ends with the second scan that shows a motion.
    assert_near(estimates[2:], scans[2:], metres=0.01, degrees=0.1)
    assert_near(estimates[::39], scans[::39], metres=0.01, degrees=0.1)
    assert np.mean([e.twist[0] for e in estimates[1:]]) == pytest.approx(speed, abs=0.003)


def test_the_pose_is_held_again_after_a_stop():
    moments_s = 0.5 * (1 - np.cos(np.pi * np.minimum(np.arange(50) / 15, 1)))
    scans = hall_scans(moments_s)
    for index, scan in enumerate(scans):
        scan.stamp_ns = index * SECOND // 10
    estimates = track(scans)
    assert_near(estimates, scans, metres=0.01, degrees=0.2)
    assert np.ptp(poses(estimates[30:]), axis=0).max() == 0


GAPS = {
    "every fifth": range(20, 100, 5),
    "irregular": np.cumsum([20, 1, 1, 3, 1, 2, 7, 1, 1, 4, 2, 1, 9, 1, 3, 1]),
    "a gap of two seconds": [*range(30, 38), *range(58, 76)],
    "always seconds apart": range(0, 140, 20),
}

KNOWN_MISSES = {
    ("warehouse", "always seconds apart"): "the skew of a spin is unknown, which costs 4 degrees",
    ("forest", "every fifth"): "single scans are 1.4 degrees off",
}


# There, half the runs stay within a degree. A test of its own takes many more of them.
CLOSE_CALL = ("forest", "always seconds apart")


@pytest.mark.parametrize(
    ("name", "gaps"),
    [c for c in itertools.product(["city", "warehouse", "forest"], GAPS) if c != CLOSE_CALL],
)
@right_in(2, of=3)
def test_missing_scans_do_not_break_tracking(name, gaps, request, seed):
    if reason := KNOWN_MISSES.get((name, gaps)):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=TooFewRightError, strict=True))
    scene = make_scene(name, FRESH_SEEDS[0] + seed)
    scans = [scene.scan(index) for index in GAPS[gaps]]
    estimates = track(scans, config_of(scene))
    always(assert_sound, estimates)
    assert estimates[-1].status is Status.TRACKING
    assert_near(
        *unless_lost(estimates, scans), metres=0.02 * path_length_m(poses(scans)), degrees=1
    )


def test_the_skew_of_a_sweep_comes_right_after_a_short_gap():
    """These walks turn unforeseen within 0.7 s. A registration that stops early is 2 to 8° off."""
    degrees = []
    for seed in (501, 505, 507, 516, 531):
        scene = make_scene("forest", seed)
        scans = [scene.scan(index) for index in GAPS["irregular"][:8]]
        for noisy in (perturbed(scans, draw) for draw in range(4)):
            degrees.append(errors(track(noisy, config_of(scene)), noisy)[1].max())
    assert np.sum(np.greater(degrees, 2)) <= 2


def test_scans_that_are_seconds_apart_in_a_forest_are_about_a_degree_off():
    runs = []
    for seed in range(16):
        scene = make_scene(CLOSE_CALL[0], FRESH_SEEDS[0] + seed)
        scans = [scene.scan(index) for index in GAPS[CLOSE_CALL[1]]]
        estimates = track(scans, config_of(scene))
        assert_sound(estimates)
        metres, degrees = errors(*unless_lost(estimates, scans))
        is_near = metres.max() < 0.02 * path_length_m(poses(scans))
        runs.append(degrees.max() if is_near and estimates[-1].status is Status.TRACKING else 180)
    assert np.median(runs) < 1.15
    assert np.sum(np.less(runs, 2)) >= 13

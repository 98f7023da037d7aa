"""`Odometry` on input that is unusual, useless or wrong."""

import copy
import dataclasses

import numpy as np
import pytest
from tracking import (
    SECOND,
    assert_identical,
    assert_near,
    assert_sound,
    assert_tracks_from_the_start,
    feed,
    hall_scans,
    poses,
    statuses,
    track,
)

from mad_icp_ros import Config, Odometry, Status
from mad_icp_ros.estimation.tracker import Tracker

SCANS = hall_scans(np.arange(8) / 10, sweep_s=0.1, count=10_000)
POINTS, OFFSETS = SCANS[3].points, SCANS[3].offsets

both_estimators = pytest.mark.parametrize(
    "config", [Config(), Config(estimator="paper")], ids=["joint", "paper"]
)


def changed(scan, **fields):
    scan = copy.copy(scan)
    vars(scan).update(fields)
    return scan


FORMS = {
    "float64": lambda array: array.astype(np.float64),
    "long double": lambda array: array.astype(np.longdouble),
    "big-endian": lambda array: array.astype(">f4"),
    "column order": np.asfortranarray,
    "every second row": lambda array: np.repeat(array, 2, axis=0)[::2],
    "negative stride": lambda array: array[::-1].copy()[::-1],
    "unaligned, read-only": lambda array: np.frombuffer(
        b"\0" + array.tobytes(), array.dtype, offset=1
    ).reshape(array.shape),
    "list": np.ndarray.tolist,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_form_of_array_gives_the_same_bits(form):
    scans = [
        changed(s, points=form(s.points), offsets=form(s.offsets), stamp_ns=np.int64(s.stamp_ns))
        for s in SCANS[:3]
    ]
    assert_identical(track(scans), track(SCANS[:3]))


@both_estimators
def test_useless_points_change_nothing(config):
    """Not finite, too large for float32, a driver's zeros, too near, too far, or without a time."""
    points = [(np.nan, 1, 1), (1, np.inf, 1), (1e300, 1, 1), (0, 0, 0), (0.3, 0, 0), (0, 121, 0)]
    points = np.tile([*points, (2, 2, 2), (2, 2, 2)], (100, 1))
    offsets = np.tile([0.5] * 6 + [np.nan, -np.inf], 100)
    places = np.random.default_rng(0).integers(len(POINTS), size=len(points))
    scans = [
        changed(
            scan,
            points=np.insert(scan.points.astype(float), places, points, axis=0),
            offsets=np.insert(scan.offsets, places, offsets),
        )
        for scan in SCANS
    ]
    assert_identical(track(scans, config), track(SCANS, config))


@both_estimators
def test_constant_offsets_only_shift_the_stamp(config):
    constant = [changed(scan, offsets=np.full(len(POINTS), 0.25)) for scan in SCANS]
    without = [changed(s, offsets=None, stamp_ns=s.stamp_ns + SECOND // 4) for s in SCANS]
    assert_identical(track(constant, config), track(without, config))


UNUSABLE = {
    "empty": (np.empty((0, 3)), None, "empty"),
    "empty list": ([], [], "empty"),
    "all NaN": (POINTS * np.nan, None, "too few points"),
    "too few": (POINTS[:20], None, "too few points"),
    "in millimetres": (POINTS * 1000, None, "max_range"),
    "past the limit": (np.broadcast_to(POINTS[0], (10**10, 3)), None, "limit is 8,000,000"),
    "no finite offset": (POINTS, OFFSETS * np.nan, "finite"),
    "offsets in nanoseconds": (POINTS, OFFSETS * 1e9, "seconds"),
    "offsets since the epoch": (POINTS, OFFSETS + 1.7e9, "seconds"),
    "huge offsets": (POINTS, np.linspace(-3e38, 3e38, len(POINTS)), "seconds"),
}


@pytest.mark.parametrize("after", [0, 1, 3])
@pytest.mark.parametrize(("points", "offsets", "words"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_scan_is_skipped_and_leaves_no_trace(points, offsets, words, after):
    odometry = Odometry()
    before = feed(odometry, SCANS[:after])
    skipped = odometry.register(points, SCANS[after].stamp_ns - SECOND // 20, offsets)
    assert skipped.status is Status.SKIPPED
    assert words in skipped.reason
    np.testing.assert_array_equal(skipped.pose, before[-1].pose if before else np.eye(4))
    assert_sound([skipped])
    assert_identical(before + feed(odometry, SCANS[after:5]), track(SCANS[:5]))


SHAPELESS = {
    "one place": np.tile([3.0, 1.0, 0.5], (5000, 1)),
    "one place, past the point budget": np.tile([3.0, 1.0, 0.5], (200_000, 1)),
    "a line": np.linspace((-8, 2, 0.5), (9, 1, 0), 5000),
    "a ray": np.linspace((1, 0, 0), (50, 0, 0), 5000),
    "a planar scanner's ring": POINTS * [1, 1, 0],
}


@both_estimators
@pytest.mark.parametrize("points", SHAPELESS.values(), ids=SHAPELESS)
def test_clouds_without_a_surface_are_never_called_tracked(config, points):
    odometry = Odometry(config)
    estimates = [odometry.register(points, i * SECOND // 10) for i in range(6)]
    assert_sound(estimates)
    assert Status.TRACKING not in statuses(estimates)
    assert np.abs(poses(estimates) - np.eye(4)).max() < 0.05


@pytest.mark.parametrize("points", SHAPELESS.values(), ids=SHAPELESS)
def test_a_cloud_without_a_surface_does_not_break_tracking(points):
    odometry = Odometry()
    before = feed(odometry, SCANS[:3])
    shapeless = odometry.register(points, SCANS[3].stamp_ns, np.full(len(points), 0.1))
    assert shapeless.status is not Status.TRACKING
    assert_sound([shapeless])
    assert_near(before + feed(odometry, SCANS[4:]), SCANS[:3] + SCANS[4:], metres=0.02, degrees=0.2)


WRONG = {
    "flat": ((POINTS.ravel(), 0), "N x 3"),
    "transposed": ((POINTS.T, 0), "N x 3"),
    "with intensity": ((np.ones((500, 4)), 0), "N x 3"),
    "an image": ((POINTS.reshape(100, -1, 3), 0), "N x 3"),
    "ragged": (([[1, 2, 3], [1, 2]], 0), "points"),
    "none": ((None, 0), "points"),
    "text": (([["1", "2", "3"]], 0), "points"),
    "complex": ((POINTS * 1j, 0), "points"),
    "records": ((POINTS.view("f4,f4,f4"), 0), "points"),
    "short offsets": ((POINTS, 0, OFFSETS[1:]), "offsets"),
    "one offset": ((POINTS, 0, 0.1), "offsets"),
    "stamp in seconds": ((POINTS, 1.5), "stamp_ns"),
    "stamp too large": ((POINTS, 2**63), "stamp_ns"),
}


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")  # NumPy before 1.24
@pytest.mark.parametrize(("arguments", "words"), WRONG.values(), ids=WRONG)
def test_a_wrong_argument_is_refused_by_name_and_leaves_no_trace(arguments, words):
    odometry = Odometry()
    with pytest.raises(ValueError, match=words):
        odometry.register(*arguments)
    assert_identical(feed(odometry, SCANS[:2]), track(SCANS[:2]))


@pytest.mark.parametrize("off_s", [0, -0.05, -1000, 3600, 1e9])
def test_one_outlier_stamp_costs_only_its_scan(off_s):
    outlier = changed(SCANS[3], stamp_ns=SCANS[2].stamp_ns + round(off_s * SECOND))
    tracker = Tracker(Config())
    estimates = feed(tracker, [*SCANS[:3], outlier, *SCANS[4:]])
    dropped = estimates.pop(3)
    assert dropped.status is Status.SKIPPED
    assert "stamp" in dropped.reason
    assert_identical(estimates, track(SCANS[:3] + SCANS[4:]))
    assert tracker.time_jumps == 0


@both_estimators
def test_a_stamp_that_looked_like_a_gap_is_taken_back_when_the_next_shows_it_an_outlier(config):
    outlier = changed(SCANS[3], stamp_ns=SCANS[3].stamp_ns + 5 * SECOND)
    tracker = Tracker(config)
    estimates = feed(tracker, [*SCANS[:3], outlier, *SCANS[4:]])
    del estimates[3]
    assert_tracks_from_the_start(estimates)
    assert_near(estimates, track(SCANS[:3] + SCANS[4:], config), metres=0.01, degrees=0.1)
    assert tracker.time_jumps == 0


@both_estimators
def test_time_that_jumps_back_and_stays_restarts_from_the_current_pose(config):
    tracker = Tracker(config)
    first, second = feed(tracker, SCANS), feed(tracker, SCANS)
    assert tracker.time_jumps == 1
    assert second[0].status is Status.SKIPPED
    np.testing.assert_allclose(second[1].pose, first[-1].pose)
    assert_tracks_from_the_start(second[1:])
    assert_near(second[1:], SCANS[1:], metres=0.1, degrees=2)


def test_time_that_jumps_ahead_and_stays_is_followed():
    later = [changed(scan, stamp_ns=scan.stamp_ns + 86_400 * SECOND) for scan in SCANS[3:]]
    estimates = track(SCANS[:3] + later)
    assert_sound(estimates)
    assert statuses(estimates[-2:]) == {Status.TRACKING}
    assert_near(estimates[-2:], SCANS[-2:], metres=0.02, degrees=0.2)
    assert np.linalg.norm(estimates[-1].pose[:3, 3]) < 5


def test_an_outlying_first_stamp_does_not_block_the_scans_after_it():
    estimates = track([changed(SCANS[0], stamp_ns=10**18), *SCANS[1:]])
    assert_tracks_from_the_start(estimates[2:])
    assert_near(estimates[2:], SCANS[2:], metres=0.02, degrees=0.2)


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("b_max", 0, "from 0.01 to 5"),
        ("b_min", np.nan, "from 0.001 to 5"),
        ("max_range", np.inf, "from 0.1 to 1000"),
        ("min_range", 200, "below max_range"),
        ("threads", -1, "whole number"),
        ("threads", 1.5, "whole number"),
        ("threads", True, "whole number"),
        ("keyframes", 33, "from 1 to 32"),
        ("deskew", 1, "true or false"),
        ("deadline", None, "from 0 to 60"),
        ("estimator", "kiss", "joint, paper"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_name_and_range(name, value, allowed):
    with pytest.raises(ValueError, match=f"{name}.*{allowed}"):
        Config(**{name: value})


LIMITS = [
    (field.name, (limit,) * 6 if field.default == () else limit)
    for field in dataclasses.fields(Config)
    for limit in field.metadata["limits"] or ()
]


@both_estimators
@pytest.mark.parametrize(("name", "limit"), LIMITS)
def test_a_parameter_at_its_limit_gives_sound_estimates(config, name, limit):
    ranges = {"min_range": 0.0, "max_range": 1000.0}
    changes = ranges | {name: min(limit, 999) if name == "min_range" else limit}
    assert_sound(track(SCANS[:4], dataclasses.replace(config, **changes)))

"""The IMU in the estimator, from its messages to the pose and the warnings. It is simulated."""

import functools

import drive
import numpy as np
import pytest
from drive import Offline, in_stamp_order
from rates import always, right_in
from tracking import assert_identical, assert_near, assert_sound, config_of, errors, feed, poses

from mad_icp_ros import Mapper, Odometry, Status
from mad_icp_ros.common.rigid import pose_from_numbers
from mad_icp_ros.estimation.estimate import step_of
from mad_icp_ros.results.metrics import drift_percent
from mad_icp_ros.sim.imu import Imu
from mad_icp_ros.sim.imu_faults import FAULTY_IMUS
from mad_icp_ros.sim.imu_replay import ImuReplay
from mad_icp_ros.sim.inertial_scenes import lift_ride, make_inertial_scene
from mad_icp_ros.sim.scene import stamp_of, time_of


@functools.cache
def stretch(name, first, end, seed=0):
    scene = make_inertial_scene(name, seed)
    return scene, [scene.scan(index) for index in range(first, end)]


def run(name, first, end, model=Imu(), seed=0, **parameters):  # noqa: B008
    """The estimates of the LiDAR's pose, its scans, and the pipeline. No TF places the IMU."""
    scene, scans = stretch(name, first, end, seed)
    offline = Offline(imu_topic="imu" if model else "", **parameters)
    samples = drive.imu_samples(drive.with_imu(scene, model)) if model else []
    estimates = offline.estimates(in_stamp_order([scan.cloud() for scan in scans], samples))
    always(assert_sound, estimates)
    return estimates, scans, offline


def step_error_deg(estimates, scans):
    """The mean error of the turn over half a second, in the second half of the run."""
    starts = range(len(scans) // 2, len(scans) - 5)
    return np.mean([errors(estimates[i : i + 6], scans[i : i + 6])[1][-1] for i in starts])


TROT = ("trot", 20, 80)  # under way from the first scan
SETTING_OFF = ("trot", 0, 80)


@functools.cache
def error_without_imu_deg(part=TROT, seed=0):
    return step_error_deg(*run(*part, None, seed)[:2])


def test_a_trot_is_tracked_far_better_and_nothing_is_said():
    estimates, scans, offline = run(*TROT)
    assert step_error_deg(estimates, scans) < error_without_imu_deg() / 5
    assert offline.warnings == []
    assert not any("imu" in note for note in offline.notes)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("20 ms late", ["is stamped 20 ms late"]),
        ("90 ms late", ["is stamped 90 ms late"]),
        ("60 ms early", ["is stamped 60 ms early"]),
        ("in bursts", []),
        ("in g and degrees", ["in g", "in degrees a second"]),
        ("upside down and turned", ["in g", "is turned by 180 degrees"]),
        ("askew", ["is turned by"]),
        ("biased", []),
    ],
)
def test_an_imu_that_is_badly_set_up_is_corrected_and_the_findings_can_be_pasted(fault, words):
    model = FAULTY_IMUS[fault]
    estimates, scans, offline = run(*SETTING_OFF, model)
    assert step_error_deg(estimates, scans) < error_without_imu_deg(SETTING_OFF) / 3
    assert offline.warnings == []
    assert all(any(word in note for note in offline.notes) for word in words), offline.notes
    found = offline.pipeline.imu.findings()
    assert drive.error(pose_from_numbers(found["imu_mount"]), model.sensor_from_imu)[1] < 1
    if model.burst == 1:
        assert found["imu_time_offset"] == pytest.approx(-model.delay_s, abs=0.002)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("saturated", "(gyro) is saturated"),
        ("10 Hz", "(gyro) is too slow, at 10 Hz"),
        ("stalls", "(gyro) has stalled"),
        ("no accelerometer", "(accelerometer) shows no gravity"),
    ],
)
@right_in(3, of=5)  # by the LiDAR alone, the error of some trots depends on the rounding
def test_on_a_trot_a_broken_imu_costs_nothing_and_the_warning_names_the_cause(fault, words, seed):
    estimates, scans, offline = run(*TROT, FAULTY_IMUS[fault], seed)
    assert step_error_deg(estimates, scans) < 1.1 * error_without_imu_deg(TROT, seed)
    assert offline.warnings
    assert all(words in warning for warning in offline.warnings), offline.warnings


@pytest.mark.parametrize("name", ["laps", "swung"])
@right_in(2, of=3)
def test_a_vibration_near_the_rate_of_the_samples_does_no_harm_and_is_named(name, seed):
    alone, scans, _ = run(name, 0, 150, None, seed=seed)
    estimates, _, offline = run(name, 0, 150, FAULTY_IMUS["humming"], seed=seed)
    drifts = [drift_percent(poses(each), poses(scans)) for each in (estimates, alone)]
    assert drifts[0] < 1.1 * drifts[1]
    assert any("(accelerometer) is too noisy" in warning for warning in offline.warnings)


@pytest.mark.parametrize("first", [0, 14], ids=["from rest", "while it speeds up"])
def test_an_imu_whose_driver_removes_gravity_tilts_nothing(first):
    model = FAULTY_IMUS["without gravity"]
    estimates, scans, offline = run("laps", first, 70, model, gravity_aligned=True)
    assert all(estimate.up is None for estimate in estimates)
    assert tilts_deg(estimates, scans)[-20:].max() < 1
    assert "(accelerometer) shows no gravity" in offline.warnings[-1]


@right_in(2, of=2)
def test_a_ride_in_a_lift_is_followed_and_the_storeys_stay_apart_in_the_map(seed):
    scene = lift_ride(seed)
    odometry, replay, mapper, estimates = Odometry(config_of(scene)), ImuReplay(scene), Mapper(), []
    for scan in (scans := list(scene.scans())):
        replay.feed(odometry.add_imu, scan)
        estimates += feed(odometry, [scan])
        mapper.add(estimates[-1], odometry.deskewed)
    assert errors(estimates, scans)[0].max() < 0.4
    for estimate in estimates[100:135]:
        assert estimate.status is Status.DEGENERATE
        assert "as in a lift" in estimate.reason
        assert 0 < np.trace(step_of(estimate).open_covariance) < 0.02**2
    assert not any("lift" in estimate.reason for estimate in estimates[:90] + estimates[160:])
    assert np.linalg.norm(mapper.map_from_odom[:3, 3]) < 0.2
    assert not mapper.finish().closures


def test_without_an_accelerometer_the_gyro_still_helps():
    estimates, scans, _ = run(*TROT, FAULTY_IMUS["no accelerometer"])
    assert step_error_deg(estimates, scans) < error_without_imu_deg() / 2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"imu_mount": (0.0, 0.0, 0.0, 0.0, 0.0, 1.57)}, "is not mounted as imu_mount says"),
        ({"imu_time_offset": 0.05}, "is not as late as imu_time_offset says"),
    ],
)
def test_what_is_given_is_never_replaced_but_a_warning_says_if_it_is_wrong(given, words):
    estimates, scans, offline = run(*SETTING_OFF, **given)
    assert step_error_deg(estimates, scans) < 1.1 * error_without_imu_deg(SETTING_OFF)
    assert any(words in warning for warning in offline.warnings), offline.warnings


def test_a_covered_sensor_is_carried_on_and_rejoins_its_map():
    estimates, scans, _ = run("covered", 0, 75)
    blind = estimates[46:60]
    assert {estimate.status for estimate in blind} == {Status.LOST}
    assert np.linalg.norm((scans[60].pose - scans[45].pose)[:3, 3]) > 1.0
    assert_near(estimates, scans, metres=0.1, degrees=1.0)
    assert {estimate.status for estimate in estimates[65:]} == {Status.TRACKING}
    spreads = [np.trace(estimate.pose_covariance[:3, :3]) for estimate in blind]
    assert spreads == sorted(set(spreads))


@right_in(5, of=6)
def test_a_change_of_speed_in_a_bare_tunnel_is_felt(seed):
    estimates, scans, _ = run("speeding_up", 60, 240, seed=seed)
    assert sum(estimate.status is Status.DEGENERATE for estimate in estimates) > 30
    assert scans[-1].twist[0] - scans[0].twist[0] > 2
    assert errors(estimates, scans)[0].max() < 1.5


def tilts_deg(estimates, scans):
    """How far each pose's idea of up is from the truth."""
    ups = np.einsum("ni,ni->n", poses(estimates)[:, 2, :3], poses(scans)[:, 2, :3])
    return np.degrees(np.arccos(np.minimum(ups, 1)))


@pytest.mark.parametrize("name", ["trot", "drone"], ids=["tilted", "upside down"])
@right_in(2, of=3)
def test_gravity_aligned_puts_z_up(name, seed):
    estimates, scans, _ = run(name, 0, 100, seed=seed, gravity_aligned=True)
    # On the straight, only the rocking tells the bias from a tilt, which takes some seconds.
    assert tilts_deg(estimates, scans)[80:].max() < 0.5
    np.testing.assert_allclose(estimates[0].pose[:3, 3], 0, atol=1e-9)


def test_without_gravity_aligned_the_first_pose_is_the_identity():
    np.testing.assert_allclose(run("trot", 0, 3)[0][0].pose, np.eye(4), atol=1e-12)


def test_the_pose_is_extrapolated_by_the_samples_after_the_last_scan():
    estimates, scans, offline = run(*TROT)
    scene, last = stretch(*TROT)[0], estimates[-1]
    later = offline.pipeline.extrapolate(last.stamp_ns + 150 * 10**6)
    true_step = np.linalg.solve(scans[-1].pose, scene.pose_at(time_of(later.stamp_ns)))
    assert (drive.error(np.linalg.solve(last.pose, later.pose), true_step) < (0.005, 0.1)).all()


def test_a_program_adds_samples():
    scene, scans = stretch(*TROT)
    odometry, replay, estimates = Odometry(config_of(scene)), ImuReplay(scene), []
    for scan in scans:
        replay.feed(odometry.add_imu, scan)
        estimates += feed(odometry, [scan])
    assert step_error_deg(estimates, scans) < error_without_imu_deg() / 5
    with pytest.raises(ValueError, match=r"angular_velocity has the shape \(2,\)"):
        odometry.add_imu(0, (1, 2), (0, 0, 9.8))


@pytest.mark.parametrize(
    ("shift_s", "rate"), [(100.0, 1.0), (0.0, np.nan)], ids=["another time", "no numbers"]
)
def test_useless_samples_change_nothing(shift_s, rate):
    scene, scans = stretch(*TROT)
    odometry = Odometry(config_of(scene))
    for time_s in np.arange(2, 3, 0.005):
        odometry.add_imu(stamp_of(time_s + shift_s), (rate, 0, 0), (0, 0, 9.8))
    assert_identical(feed(odometry, scans[:5]), feed(Odometry(config_of(scene)), scans[:5]))

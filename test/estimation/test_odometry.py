"""`Odometry` on exact geometry: what it finds, and what it promises about itself."""

import copy
import dataclasses
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from tracking import (
    HALL,
    SECOND,
    WALK,
    assert_identical,
    assert_near,
    assert_sound,
    assert_tracks_from_the_start,
    errors,
    exp,
    feed,
    hall_scans,
    moved,
    on_boxes,
    poses,
    track,
)

from mad_icp_ros import Config, Odometry, Status
from mad_icp_ros.estimation import _core
from mad_icp_ros.estimation.tracker import Tracker

TIMES = np.arange(12) / 10


@pytest.fixture(params=["joint", "paper"])
def config(request):
    return Config(estimator=request.param)


@pytest.fixture(scope="module")
def rigid():
    return hall_scans(TIMES)


@pytest.fixture(scope="module")
def distorted():
    return hall_scans(TIMES, sweep_s=0.1)


def off_the_hall_m(points):
    """Each point's distance from the nearest face."""
    centres, halves = np.array(HALL).transpose(1, 0, 2)
    return np.abs((np.abs(points[:, None] - centres) - halves).max(axis=2)).min(axis=1)


def test_a_known_motion_is_recovered(config, rigid):
    estimates = track(rigid, config)
    np.testing.assert_array_equal(estimates[0].pose, np.eye(4))
    assert_tracks_from_the_start(estimates)
    assert [estimate.stamp_ns for estimate in estimates] == [scan.stamp_ns for scan in rigid]
    assert_near(estimates, rigid, metres=0.005, degrees=0.05)
    np.testing.assert_allclose(estimates[-1].twist, WALK, atol=0.03)
    assert_sound(estimates)


def test_a_known_motion_is_recovered_from_distorted_scans(distorted):
    estimates = track(distorted)
    assert_near(estimates, distorted, metres=0.005, degrees=0.05)
    np.testing.assert_allclose(estimates[-1].twist, WALK, atol=0.03)


def test_the_published_method_deskews_with_its_smoothed_velocity(distorted):
    tracker = Tracker(Config(estimator="paper"))
    np.testing.assert_allclose(feed(tracker, distorted)[-1].twist, WALK, atol=0.1)
    assert np.quantile(off_the_hall_m(moved(tracker.deskewed(), distorted[-1].pose)), 0.9) < 0.015


@pytest.mark.parametrize(("deskew", "least_m", "most_m"), [(True, 0, 0.01), (False, 0.05, 1)])
def test_the_deskewed_scan_lies_on_the_walls(distorted, deskew, least_m, most_m):
    tracker = Tracker(Config(deskew=deskew))
    feed(tracker, distorted)
    off_m = off_the_hall_m(moved(tracker.deskewed(), distorted[-1].pose))
    assert len(off_m) == len(distorted[-1].points)
    assert least_m < np.quantile(off_m, 0.9) < most_m


@pytest.mark.parametrize("stamp_after_s", [0.05, 0.1])
def test_the_stamp_may_mark_any_time_of_the_sweep(distorted, stamp_after_s):
    odometry, shift_ns = Odometry(), round(stamp_after_s * SECOND)
    for scan, expected in zip(distorted, track(distorted), strict=True):
        found = odometry.register(
            scan.points, scan.stamp_ns + shift_ns, scan.offsets - stamp_after_s
        )
        assert abs(found.stamp_ns - (scan.stamp_ns + SECOND // 10)) < 10
        np.testing.assert_allclose(found.pose, expected.pose, atol=2e-3)


@pytest.mark.parametrize("period_s", [0.02, 0.5])
def test_time_steps_come_from_the_stamps(config, period_s):
    steps = np.cumsum([0, 1, 1, 2, 1, 0.5, 1.5, 1, 3, 1])
    twist = WALK * 0.1 / period_s
    scans = hall_scans(steps * period_s, twist)
    estimates = track(scans, config)
    assert_near(estimates, scans, metres=0.01, degrees=0.1)
    np.testing.assert_allclose(estimates[-1].twist, twist, atol=0.003 / period_s)


def test_the_map_lies_in_the_frame_of_the_poses_and_is_bounded(config, rigid):
    tracker = Tracker(dataclasses.replace(config, keyframes=2, p_th=1.0))
    assert tracker.keyframe_map().shape == (0, 3)
    assert sum(estimate.new_keyframe for estimate in feed(tracker, rigid)) > 2
    assert len(tracker.keyframe_poses()) == 2
    assert np.quantile(off_the_hall_m(tracker.keyframe_map()), 0.9) < 0.01


@pytest.mark.parametrize(("choice", "takes_the_poor_scan"), [("information", 0), ("latest", 1)])
def test_the_best_constrained_scan_becomes_the_keyframe(config, rigid, choice, takes_the_poor_scan):
    tracker = Tracker(dataclasses.replace(config, keyframe_choice=choice))
    feed(tracker, rigid[:5])
    last = rigid[5]
    new_ground = on_boxes([((30, 0, 0), (1, 1, 1))], 1500, np.random.default_rng(0))
    estimate = tracker.register(np.vstack([last.points[::10], new_ground]), last.stamp_ns)
    assert estimate.new_keyframe
    assert np.allclose(tracker.keyframe_poses()[-1], estimate.pose) == takes_the_poor_scan


def test_accuracy_holds_100_km_from_the_start(config):
    """Endless rows of small plates, at up to 100 m a scan. Out there float32 resolves only 8 mm."""
    rng, period_m = np.random.default_rng(0), 500.0
    plate = np.mgrid[-0.5:0.5:5j, -0.4:0.4:5j, 0:1].reshape(3, -1).T
    places = rng.uniform((0, -60, -30), (period_m, 60, 30), (200, 3))
    world = np.vstack([moved(plate, exp(np.r_[0, 0, 0, rng.normal(size=3)])) + at for at in places])
    config = dataclasses.replace(config, max_range=240, b_max=3, b_min=0.01, p_th=1, keyframes=1)
    odometry = Odometry(config)
    steps_m, found = np.minimum(np.arange(1110.0) / 2, 100.0037), []
    for index, x in enumerate(np.cumsum(steps_m)):
        points = world.copy()
        points[:, 0] = (points[:, 0] - x + period_m / 2) % period_m - period_m / 2
        found.append(odometry.register(points, index * SECOND // 5))
    assert np.linalg.norm(found[-1].pose[:3, 3]) > 100_000
    step_errors_m = np.linalg.norm(np.diff(poses(found)[:, :3, 3], axis=0), axis=1) - steps_m[1:]
    assert np.median(np.abs(step_errors_m[-100:])) < 0.0001


def test_any_number_of_threads_gives_the_same_bits(config, distorted):
    one, many = (Odometry(dataclasses.replace(config, threads=n, p_th=1.0)) for n in (1, 8))
    assert_identical(feed(one, distorted), feed(many, distorted))
    np.testing.assert_array_equal(one.keyframe_map(), many.keyframe_map())


@pytest.mark.parametrize("name", ["avx512", "avx2"])
def test_the_instruction_sets_agree(config, distorted, name, monkeypatch):
    if name not in _core.instruction_sets():
        pytest.skip(f"this processor has no {name}")
    paths = []
    for chosen in (name, "baseline"):
        monkeypatch.setenv("MAD_ICP_ISA", chosen)
        paths.append(poses(track(distorted, config)))
    # Sums in another order round differently, which shows that other code did run.
    assert 0 < np.abs(paths[0] - paths[1]).max() < 0.002


def test_avx512_gives_the_same_bits_as_avx2(config, distorted, monkeypatch):
    if "avx512" not in _core.instruction_sets():
        pytest.skip("this processor has no avx512")
    runs = []
    for chosen in ("avx512", "avx2"):
        monkeypatch.setenv("MAD_ICP_ISA", chosen)
        runs.append(track(distorted, dataclasses.replace(config, p_th=1.0)))
    assert_identical(*runs)


def test_an_unknown_instruction_set_lists_the_known(monkeypatch):
    monkeypatch.setenv("MAD_ICP_ISA", "mmx")
    with pytest.raises(ValueError, match=r"MAD_ICP_ISA.*mmx.*baseline"):
        Odometry()


def test_python_runs_on_while_a_scan_is_registered():
    """With forced switches put off, this thread gets a turn only if the core gives up the GIL."""
    points = on_boxes(HALL, 300_000, np.random.default_rng(0)).astype(np.float32)
    odometry = Odometry(Config(threads=1, estimator="paper"))
    callers = []
    worker = threading.Thread(
        target=lambda: [odometry.register(points, i * SECOND) for i in range(3)]
    )
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker.start()
        while frame := sys._current_frames().get(worker.ident):
            callers.append(frame.f_code)
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
        worker.join()
    assert Tracker.register_parts.__code__ in callers


def test_idle_threads_use_no_cpu_and_end_with_their_odometry(rigid):
    def states(threads):
        stats = [Path(f"/proc/self/task/{thread}/stat").read_text() for thread in threads]
        return [stat.rpartition(") ")[2].split()[:13] for stat in stats]  # up to the CPU times

    if _core.useful_threads(2) < 2:
        pytest.skip("one core: the odometry starts no thread")
    others = {task.name for task in Path("/proc/self/task").iterdir()}
    odometry = Odometry(Config(threads=2))
    feed(odometry, rigid[:3])
    workers = {task.name for task in Path("/proc/self/task").iterdir()} - others
    assert len(workers) == 1
    wait_until(lambda: states(workers)[0][0] == "S")
    asleep = states(workers)
    time.sleep(0.2)
    assert states(workers) == asleep
    del odometry
    wait_until(lambda: not Path(f"/proc/self/task/{min(workers)}").exists())


def wait_until(condition):
    give_up = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def test_callers_on_several_threads_take_turns(rigid):
    odometry = Odometry(Config(p_th=1.0, keyframes=2))
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(feed, odometry, rigid)
        while not run.done():
            assert np.isfinite(odometry.keyframe_map()).all()
            time.sleep(0.001)
    assert_identical(run.result(), track(rigid, Config(p_th=1.0, keyframes=2)))


def test_a_deadline_that_has_passed_still_gives_a_valid_pose(config, rigid):
    estimates = track(rigid, dataclasses.replace(config, deadline=1e-9))
    assert_sound(estimates)
    assert not np.array_equal(poses(estimates), poses(track(rigid, config)))
    assert errors(estimates, rigid)[0][-1] < 0.1  # of a path of 1.15 m


def test_a_deadline_that_is_not_reached_changes_nothing(config, rigid):
    assert_identical(track(rigid, dataclasses.replace(config, deadline=60)), track(rigid, config))


def test_reset_forgets_everything(config, distorted):
    odometry = Odometry(config)
    first = feed(odometry, distorted)
    odometry.reset()
    assert len(odometry.keyframe_map()) == 0
    assert_identical(feed(odometry, distorted), first)


def test_an_estimate_is_immutable(rigid):
    odometry = Odometry()
    estimate = feed(odometry, rigid[:2])[-1]
    before = copy.deepcopy(estimate)
    with pytest.raises(dataclasses.FrozenInstanceError):
        estimate.status = Status.LOST
    for name in ("pose", "twist", "pose_covariance", "twist_covariance"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(estimate, name)[0] = 1
    feed(odometry, rigid[2:])
    assert_identical([estimate], [before])


def test_the_callers_arrays_are_neither_changed_nor_needed_later(distorted):
    odometry, found = Odometry(Config(p_th=1.0)), []
    for scan in distorted:
        points, offsets = scan.points.copy(), scan.offsets.astype(np.float32)
        found.append(odometry.register(points, scan.stamp_ns, offsets))
        np.testing.assert_array_equal(points, scan.points)
        points[:], offsets[:] = np.nan, np.nan
    assert_identical(found, track(distorted, Config(p_th=1.0)))


def test_the_library_needs_only_numpy(tmp_path):
    script = (
        "import sys, numpy; before = set(sys.modules); import mad_icp_ros;"
        "mad_icp_ros.Odometry().register(numpy.ones((9, 3)), 0);"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    imported = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert set(imported.split()) - sys.stdlib_module_names - {"numpy"} == {"mad_icp_ros"}

"""The benchmarks still run, and their scores mean what they say. Nothing here is timed."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from rates import TooFewRightError
from scipy.spatial import cKDTree
from tracking import exp, hall_scans, moved, poses

from mad_icp_ros import Status
from mad_icp_ros.sim.motion import clock
from mad_icp_ros.sim.trust.runs import Choices, make_run


def test_the_robustness_score_is_the_area_under_the_curve(bench_folder):
    from bench.accuracy import robustness

    # A quarter of the sequences is below each drift up to 2 %, half up to 5 %, then three quarters.
    area = 0.25 * 2 + 0.5 * 3 + 0.75 * 5
    assert robustness([0.0, 2.0, 5.0, float("inf")]) == pytest.approx(area / 10)


def test_a_cached_result_is_made_again_when_its_input_changes(bench_folder, monkeypatch, tmp_path):

    from bench import cache

    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    points = np.zeros((5000, 3))
    assert cache.cached(cache.fingerprint(points, "1.0"), lambda: "first") == "first"
    assert cache.cached(cache.fingerprint(points, "1.0"), lambda: "second") == "first"
    assert cache.cached(cache.fingerprint(points, "1.1"), lambda: "third") == "third"
    points[2500, 1] = 1e-9
    assert cache.cached(cache.fingerprint(points, "1.0"), lambda: "fourth") == "fourth"


def test_the_accuracy_benchmarks_print_their_tables(bench_folder):
    command = [sys.executable, "-m", "bench", "all-accuracy", "--on", "tunnel", "--scans", "10"]
    done = subprocess.run(
        [*command, "--no-peers"], cwd=bench_folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    tables = {part.partition("\n")[0]: part for part in done.stdout.split("### ")[1:]}
    assert {"Drift, %", "At rest", "Calibration of the twist"} <= set(tables)
    assert all("tunnel |" in table for table in tables.values())


def counts_of(bench_folder, *arguments):
    """Right, flagged, silent and runaway runs by the name of each row, and the whole output."""
    command = [sys.executable, "-m", "bench", *arguments, "--quick", "--seed", "0", "--no-peers"]
    done = subprocess.run(command, cwd=bench_folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [[cell.strip() for cell in line.split("|")[1:6]] for line in done.stdout.splitlines()]
    counted = [row for row in rows if len(row) == 5 and all(map(str.isdigit, row[1:]))]
    return {name: [int(count) for count in counts] for name, *counts in counted}, done.stdout


def test_a_slice_of_the_trust_benchmark_has_no_silent_run_in_a_designed_place(bench_folder):
    counts, output = counts_of(bench_folder, "trust")
    right, flagged, silent, runaways = counts["All"]
    assert (right + flagged, silent, runaways) == (12, 0, 0), output
    assert right >= 10
    assert counts["Composed"][0] >= 0.5 * sum(counts["Composed"]) > 2, output


@pytest.fixture(scope="module")
def real_slice(bench_folder, recording_folder):
    names = ["kitti_0001", "livox_loop1", "livox_shake", "kinect_room", "mid360_lap"]
    for name in names:
        recording_folder(name)
    counts, output = counts_of(bench_folder, "real", "--runs", "30", "--on", *names)
    assert sum(counts["All"]) == 30
    return counts["All"], output


def test_a_slice_of_the_real_benchmark_gets_no_worse(real_slice):
    """The limits leave room for the three verdicts or so that rounding changes."""
    (right, _, silent, runaways), output = real_slice
    assert right >= 9, output
    assert silent + runaways <= 11, output


@pytest.mark.xfail(
    reason="with few beams or a blocked view, real runs go wrong under TRACKING",
    raises=TooFewRightError,
    strict=True,
)
def test_a_slice_of_the_real_benchmark_has_no_silent_run(real_slice):
    (_, _, silent, runaways), output = real_slice
    if silent + runaways:
        raise TooFewRightError(output)


def simulated_cut():
    from bench.real.hardships import Cut
    from bench.sequences import setup_of, subset
    from bench.timed_poses import TimedPoses
    from mad_icp_ros.sim.scene import stamp_of

    scene, times_s = make_run(0, Choices("room", "16 beams", "under way", "none")).scene, clock(2.2)
    truth = TimedPoses(stamp_of(0) * 1e-9 + times_s, scene.pose_at(times_s))
    return Cut(setup_of(scene), [subset(scene.scan(i), slice(None)) for i in range(20)], truth)


def test_each_hardship_changes_the_scans_and_leaves_the_truth_true(bench_folder):
    from bench.real.cuts import HARDSHIPS

    cut = simulated_cut()
    room = cKDTree(np.concatenate([cut.truth.placed(scan) for scan in cut.scans]))
    for hardship in HARDSHIPS:
        harder = hardship(np.random.default_rng(1), cut)
        is_same = len(harder.scans) == len(cut.scans) and all(
            np.shape(one.points) == np.shape(other.points) and np.allclose(one.points, other.points)
            for one, other in zip(harder.scans, cut.scans, strict=True)
        )
        assert not is_same, hardship.__name__
        assert (np.diff([scan.stamp_ns for scan in harder.scans]) > 0).all()
        for scan in harder.scans[0], harder.scans[-1]:
            off_m = room.query(harder.truth.placed(scan)[::20])[0]
            assert np.median(off_m) < (0.03 if hardship.__name__ == "noise" else 0.001), hardship


def test_the_plane_adjustment_finds_the_true_poses_and_thins_the_surfaces(bench_folder):
    from bench.real.plane_adjustment import adjusted
    from bench.real.sharpness import cloud_thickness_m

    scans, rng = hall_scans(np.arange(12) / 10, count=5000), np.random.default_rng(0)
    truth = poses(scans)
    rough = np.array([truth[0], *(pose @ exp(rng.normal(0, 0.008, 6)) for pose in truth[1:])])

    def placed(at):
        return [moved(scan.points, pose) for scan, pose in zip(scans, at, strict=True)]

    refined = adjusted(rough, placed(rough))
    assert np.abs(refined - truth).max() < 0.003
    before_m, after_m = (cloud_thickness_m(np.vstack(placed(at)), 0.3) for at in (rough, refined))
    assert before_m > 0.01
    assert after_m == pytest.approx(0.003, rel=0.15)  # the noise of those scans


def test_figures_are_written_between_their_marks_and_nowhere_else(bench_folder):
    from bench.figures import with_figures
    from bench.tables import Table

    tables = {"Drift": Table({"city": {"Ours": 0.03234}}, "Scene")}
    page = "A <!-- bench: Drift ; city ; Ours -->{}<!-- end -->, <!-- bench: Speed -->4<!-- end -->"
    assert with_figures(page.format("old"), tables) == page.format("0.0323")
    table = with_figures("<!-- bench: Drift -->old<!-- end -->", tables)
    assert table.splitlines()[2:5] == ["| Scene | Ours |", "| :-- | --: |", "| city | 0.0323 |"]
    with pytest.raises(ValueError, match="forest"):
        with_figures("<!-- bench: Drift ; forest ; Ours --><!-- end -->", tables)


def test_a_peers_drift_is_read_back_as_it_was_written(bench_folder, monkeypatch, tmp_path):
    from bench import figures
    from bench.tables import Table

    page = tmp_path / "page.md"
    page.write_text("<!-- bench: Drift --><!-- end -->")
    rows = {"city": {"Ours": 0.03, "Peer": 0.617}, "room": {"Ours": 0.3}}
    figures.write_figures([page], {"Drift": Table(rows, "Scene")})
    monkeypatch.setattr(figures, "PAGES", [page])
    assert figures.documented("Drift", "city", ["Peer"]) == {"Peer": 0.617}
    for title, row in ("Drift", "room"), ("Drift", "forest"), ("Speed", "city"):
        with pytest.raises(ValueError, match=row):
            figures.documented(title, row, ["Peer"])


def test_each_kind_of_wrong_run_gets_its_verdict(bench_folder):
    from bench.verdicts import verdict

    def judged(speed, status, twist_m_per_s=1.0):
        """The truth is 10 m at 1 m/s."""
        found, true = (np.tile(np.eye(4), (11, 1, 1)) for _ in range(2))
        found[:, 0, 3], true[:, 0, 3] = speed * np.arange(11), np.arange(11)
        twist = np.array([twist_m_per_s, 0, 0, 0, 0, 0])
        estimates = [SimpleNamespace(pose=pose, twist=twist, status=status) for pose in found]
        return verdict(estimates, true, np.tile([1.0, 0, 0, 0, 0, 0], (11, 1)))

    assert judged(1.01, Status.TRACKING) == "Right"
    assert judged(1.03, Status.TRACKING) == "Silent"
    assert judged(0.0, Status.DEGENERATE) == "Flagged"
    assert judged(1.0, Status.DEGENERATE, twist_m_per_s=5.0) == "Runaway"

"""The benchmarks still run, and their scores mean what they say. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture
def bench_folder(monkeypatch, tmp_path):
    """Holds only `bench`: the checkout itself would hide an installed package with its sources."""
    (tmp_path / "bench").symlink_to(CHECKOUT / "bench")
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_the_robustness_score_is_the_area_under_the_curve(bench_folder):
    from bench.accuracy import robustness

    # A quarter of the sequences is below each drift up to 2 %, half up to 5 %, then three quarters.
    area = 0.25 * 2 + 0.5 * 3 + 0.75 * 5
    assert robustness([0.0, 2.0, 5.0, float("inf")]) == pytest.approx(area / 10)


def test_a_cached_result_is_made_again_when_its_input_changes(bench_folder, monkeypatch, tmp_path):
    import numpy as np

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


def test_a_slice_of_the_trust_benchmark_has_no_silent_run(bench_folder):
    command = [sys.executable, "-m", "bench", "trust", "--seed", "0", "--runs", "12", "--no-peers"]
    done = subprocess.run(command, cwd=bench_folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (row,) = [line for line in done.stdout.splitlines() if line.strip("| ").startswith("All ")]
    right, flagged, silent, runaways = map(int, row.split("|")[2:6])
    assert (right + flagged, silent, runaways) == (12, 0, 0), done.stdout
    assert right >= 10


def test_each_kind_of_wrong_run_gets_its_verdict(bench_folder):
    from types import SimpleNamespace

    import numpy as np

    from bench.verdicts import verdict
    from mad_icp_ros import Status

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

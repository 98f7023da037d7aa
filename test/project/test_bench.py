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

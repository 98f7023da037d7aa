"""The parts that keep a run's memory bounded, however long the recording is."""

import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from mad_icp_ros import Status
from mad_icp_ros.recordings.read_ahead import read_ahead
from mad_icp_ros.results.history import MAX_STEPS, History
from mad_icp_ros.results.warning_log import MAX_WARNINGS, Warnings


def test_reading_goes_on_while_the_consumer_works_but_only_two_ahead():
    read, third_is_read = [], threading.Event()

    def source():
        for number in itertools.count():
            read.append(number)
            if number == 2:
                third_is_read.set()
            yield number

    threads = threading.active_count()
    items = read_ahead(source(), is_large=lambda _: True)
    assert next(items) == 0
    assert third_is_read.wait(60)
    for expected in range(1, 200):
        assert next(items) == expected
        assert len(read) <= expected + 3
    items.close()
    assert threading.active_count() <= threads


def test_an_error_comes_after_all_that_was_read_before_it():
    def source():
        yield from range(2500)
        raise OSError("worn out")

    seen = []
    with pytest.raises(OSError, match="worn out"):
        seen.extend(read_ahead(source(), is_large=lambda number: number == 7))
    assert seen == list(range(2500))


def test_a_long_history_keeps_its_totals_and_its_one_bad_scan():
    history, scans, bad = History(), 2 * MAX_STEPS + 1001, 4321
    for scan in range(scans):
        pose = np.eye(4)
        pose[0, 3] = scan / 2
        status = Status.LOST if scan == bad else Status.TRACKING
        estimate = SimpleNamespace(
            pose=pose, twist=np.zeros(6), stamp_ns=scan * 10**8, status=status
        )
        history.add(SimpleNamespace(estimate=estimate, seconds=0.9 if scan == bad else 0.01))

    assert len(history.steps) <= MAX_STEPS
    assert history.path_length_m == history.steps[-1].position_m[0] == (scans - 1) / 2
    assert history.statuses[Status.TRACKING] == scans - 1
    assert history.time_per_scan_ms() == {"mean": 10.05, "median": 10, "p99": 10, "max": 900}
    (step,) = [step for step in history.steps if Status.LOST in step.statuses]
    assert step.slowest_ms == 900
    assert step.elapsed_s == pytest.approx(bad / 10, abs=0.4)


def test_warnings_are_told_once_a_kind_and_the_kinds_are_bounded():
    told = []
    warnings = Warnings(told.append)
    for scan in range(50):
        warnings.add(f"scan {scan} has {scan / 7:.1f} % of its points")
    assert warnings.lines() == ["scan 0 has 0.0 % of its points (and 49 more like it)"]
    for length in range(1000):
        warnings.add(f"unknown frame {'x' * length}")
    assert len(told) == len(warnings.lines()) == MAX_WARNINGS + 1

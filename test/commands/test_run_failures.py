"""No failure of `mad-icp run` loses an earlier result, or the poses so far."""

import contextlib
import errno
import json
import os
import resource
import shutil
import signal

import numpy as np
import pytest
from bag_writers import write_clouds
from driver_layouts import EPOCH_NS, PERIOD_NS, make_cloud, sweep

from mad_icp_ros.commands import offline_run
from mad_icp_ros.commands.stop_signal import StopSignal
from mad_icp_ros.estimation.pipeline import Pipeline
from mad_icp_ros.recordings import bag as bag_module
from mad_icp_ros.recordings.bag_writer import BagWriter

SCANS = 40
POINTS = sweep(columns=32)[0]


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    clouds = [make_cloud(POINTS, EPOCH_NS + index * PERIOD_NS) for index in range(SCANS)]
    return write_clouds(tmp_path_factory.mktemp("input") / "bag", "mcap", clouds)


@pytest.fixture(autouse=True)
def quick_report(monkeypatch):
    monkeypatch.setattr(offline_run.RunExtension, "report", lambda *_: "report")


@pytest.fixture
def earlier(tmp_path):
    """Fills the folder as an earlier run did, and checks afterwards that all of it is there."""
    names = ["trajectory.tum", "scans.csv", "summary.json", "report.html"]
    for name in names:
        (tmp_path / name).write_text("old")
    yield
    assert [(tmp_path / name).read_text() for name in names] == ["old"] * 4
    assert not list(tmp_path.glob(".*"))


def at_call(monkeypatch, owner, name, count, action):
    """Does `action`, an error or a function, before that call of `owner.name`."""
    original, calls = getattr(owner, name), iter(range(1, 10**9))

    def patched(*arguments):
        if next(calls) == count:
            if isinstance(action, BaseException):
                raise action
            action()
        return original(*arguments)

    monkeypatch.setattr(owner, name, patched)


def result_in(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(path.name for path in folder.iterdir())
    assert np.loadtxt(folder / "trajectory.tum", ndmin=2).shape == (summary["poses"], 8)
    return summary


@contextlib.contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_files_that_do_not_fit_leave_the_whole_trajectory(bag, tmp_path, mad_icp, monkeypatch):
    at_call(monkeypatch, BagWriter, "write", 9, OSError(errno.ENOSPC, "full"))
    with room_for(6000):
        result = mad_icp("run", bag, "--out", tmp_path, "--bag", "--kitti")
    assert result.status == 1
    assert f"cannot write {tmp_path / 'odometry_bag'}: the disk is full" in result.err
    summary = result_in(tmp_path)
    assert (summary["poses"], "trajectory.kitti" in summary["files"]) == (SCANS, False)


def test_a_trajectory_that_does_not_fit_keeps_its_whole_lines(bag, tmp_path, mad_icp):
    with room_for(3500):
        assert mad_icp("run", bag, "--out", tmp_path).status == 1
    summary = result_in(tmp_path)
    assert (summary["complete"], 30 < summary["poses"] < SCANS) == (False, True)


def test_lesser_files_give_their_room_to_the_trajectory(bag, tmp_path, mad_icp, monkeypatch):
    from mad_icp_ros.results import outputs

    at_call(monkeypatch, outputs, "tum_line", 5, OSError(errno.ENOSPC, "full"))
    assert mad_icp("run", bag, "--out", tmp_path, "--bag", "--kitti").status == 1
    summary = result_in(tmp_path)
    assert summary["poses"] == SCANS
    assert {"odometry_bag", "trajectory.kitti"} & set(summary["files"]) == {"trajectory.kitti"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_rerun_that_is_stopped_goes_beside(bag, tmp_path, mad_icp, monkeypatch, earlier, number):
    for name, poses in (("partial", 3), ("partial_2", 4), ("partial", 3)):
        at_call(monkeypatch, Pipeline, "process", poses + 1, lambda: signal.raise_signal(number))
        result = mad_icp("run", bag, "--out", tmp_path)
        assert (result.status, f"in {tmp_path / name}:" in result.out) == (128 + number, True)
        summary = result_in(tmp_path / name)
        assert (summary["complete"], summary["poses"]) == (False, poses)


def test_nohup_is_honoured():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with StopSignal() as stop:
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert stop.number == 0


def test_a_closed_terminal_does_not_end_the_run(bag, tmp_path, mad_icp, monkeypatch):
    def closed(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("mad_icp_ros.common.console.print", closed, raising=False)
    assert mad_icp("run", bag, "--out", tmp_path).status == 0
    assert result_in(tmp_path)["warnings"]


@pytest.mark.parametrize(
    ("owner", "name", "count", "poses"),
    [
        (bag_module, "_unwrapped", 4, 3),
        (Pipeline, "process", 4, 3),
        (offline_run.RunExtension, "add", 3, 3),
        (offline_run.RunExtension, "finish", 1, SCANS),
        (offline_run.RunExtension, "report", 1, SCANS),
    ],
)
def test_a_rerun_without_memory(
    bag, tmp_path, mad_icp, monkeypatch, earlier, owner, name, count, poses
):
    at_call(monkeypatch, owner, name, count, MemoryError())
    result = mad_icp("run", bag, "--out", tmp_path)
    assert (result.status, "out of memory" in result.err) == (1, True)
    summary = result_in(tmp_path / "partial")
    assert (summary["poses"], summary["complete"]) == (poses, name == "report")
    assert summary["warnings"][0] == "out of memory"


@pytest.mark.parametrize("count", [1, 4, 6, 8])
def test_a_failure_while_files_are_replaced_puts_all_back(
    bag, tmp_path, mad_icp, monkeypatch, earlier, count
):
    at_call(monkeypatch, shutil, "move", count, OSError(errno.EPERM, os.strerror(errno.EPERM)))
    result = mad_icp("run", bag, "--out", tmp_path)
    assert (result.status, f"results are in {tmp_path / 'partial'}" in result.err) == (1, True)
    assert result_in(tmp_path / "partial")["poses"] == SCANS
    assert not (tmp_path / "earlier_1").exists()


def test_the_bag_holds_stamps_after_2038(tmp_path, mad_icp):
    from rosbags.highlevel import AnyReader

    stamps_s = [2**31 - 1, 2**31, 2**31 + 1]
    for stamp_s in stamps_s:
        POINTS.tofile(tmp_path / f"{stamp_s}.0.bin")
    result = mad_icp("run", tmp_path, "--out", tmp_path / "out", "--bag")
    assert (result.status, "2038" in result.err) == (0, True)
    with AnyReader([tmp_path / "out/odometry_bag"]) as reader:
        found = [
            (time_ns / 1e9, reader.deserialize(raw, connection.msgtype).header.stamp.sec % 2**32)
            for connection, time_ns, raw in reader.messages()
            if connection.topic == "/odom"
        ]
    assert found == [(stamp_s, stamp_s) for stamp_s in stamps_s]

import dataclasses
import time

import drive
import pytest

from mad_icp_ros.ros.inputs.scan_queue import Backlog
from mad_icp_ros.ros.inputs.scan_rate import Cadence

STEADY = list(range(10))


@pytest.mark.parametrize(
    ("tenths", "lost"),
    [
        ([*STEADY, 10, 11, 12], 0),
        ([*STEADY, 10.3, 10.9, 12.2, 13], 0),  # jitter
        ([*STEADY, 13, 14, 16, 17], 4),
        ([*STEADY, 9, 10, 11], 0),  # one came twice
        ([*STEADY, 60, 11, 12, 13], 0),  # a stray stamp in the future
        ([*STEADY, -50, 11, 12, 13], 0),  # and in the past
        ([*STEADY, *STEADY, 12, 13], 2),  # a loop
        ([*STEADY, 10**6, 10**6 + 1, 10**6 + 2], 0),  # the clock was set
    ],
)
def test_lost_scans_are_read_from_the_stamps(tenths, lost):
    cadence = Cadence()
    for tenth in tenths:
        cadence.add(round(tenth * 1e8))
    assert (cadence.received, cadence.lost) == (len(tenths), lost)
    assert cadence.period_s == pytest.approx(0.1)


def fill(backlog, count, period_ns=50_000_000):
    for index in range(count):
        backlog.put(dataclasses.replace(drive.cloud(0), stamp_ns=index * period_ns))


def test_a_scan_that_is_behind_gets_a_deadline_within_the_scan_period():
    backlog = Backlog(max_delay_s=60)
    fill(backlog, 5)
    job = backlog.take(0)
    assert (job.cloud.stamp_ns, backlog.dropped) == (0, 0)
    assert job.deadline_s == pytest.approx(0.04)


def test_a_scan_that_is_on_time_may_take_longer():
    backlog = Backlog(max_delay_s=60)
    fill(backlog, 5, period_ns=50 * 10**9)
    assert [backlog.take(0).deadline_s for _ in range(5)] == pytest.approx([40, 40, 40, 40, 60])


def test_old_scans_go_but_the_newest_stays():
    backlog = Backlog(max_delay_s=0.01)
    fill(backlog, 5, period_ns=1)
    time.sleep(0.02)
    assert (backlog.take(0).cloud.stamp_ns, backlog.dropped) == (4, 4)
    assert backlog.take(0) is None


def test_scans_that_wait_for_a_mount_are_not_dropped():
    backlog = Backlog(max_delay_s=0.01)
    backlog.excuse_wait(until=time.monotonic() + 60)
    fill(backlog, 5)
    time.sleep(0.02)
    assert (backlog.take(0).cloud.stamp_ns, backlog.dropped) == (0, 0)


def test_the_queue_is_bounded_while_nothing_is_taken():
    backlog = Backlog(max_delay_s=60)
    fill(backlog, 200, period_ns=1)
    assert backlog.take(0).cloud.stamp_ns == backlog.dropped == 72

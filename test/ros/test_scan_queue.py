import dataclasses
import time

import drive
import pytest

from mad_icp_ros.ros.inputs.scan_queue import ScanQueue


def fill(queue, count, period_ns=50_000_000):
    for index in range(count):
        queue.put(dataclasses.replace(drive.cloud(0), stamp_ns=index * period_ns))


def test_a_scan_that_is_behind_gets_a_deadline_within_the_scan_period():
    queue = ScanQueue(max_delay_s=60)
    fill(queue, 5)
    queued = queue.take(0)
    assert (queued.cloud.stamp_ns, queue.dropped) == (0, 0)
    assert queued.deadline_s == pytest.approx(0.04)


def test_a_scan_that_is_on_time_may_take_longer():
    queue = ScanQueue(max_delay_s=60)
    fill(queue, 5, period_ns=50 * 10**9)
    assert [queue.take(0).deadline_s for _ in range(5)] == pytest.approx([40, 40, 40, 40, 60])


def test_old_scans_go_but_the_newest_stays():
    queue = ScanQueue(max_delay_s=0.01)
    fill(queue, 5, period_ns=1)
    time.sleep(0.02)
    assert (queue.take(0).cloud.stamp_ns, queue.dropped) == (4, 4)
    assert queue.take(0) is None


def test_scans_that_wait_for_the_extrinsics_are_not_dropped():
    queue = ScanQueue(max_delay_s=0.01)
    queue.excuse_wait(until=time.monotonic() + 60)
    fill(queue, 5)
    time.sleep(0.02)
    assert (queue.take(0).cloud.stamp_ns, queue.dropped) == (0, 0)


def test_the_queue_is_bounded_while_nothing_is_taken():
    queue = ScanQueue(max_delay_s=60)
    fill(queue, 200, period_ns=1)
    assert queue.take(0).cloud.stamp_ns == queue.dropped == 72

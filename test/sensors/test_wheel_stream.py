"""What the samples of wheel odometry say about one scan."""

import threading

import drive
import numpy as np
import pytest

from mad_icp_ros.parameters.auxiliary import AuxiliaryConfig
from mad_icp_ros.sensors.wheel_stream import ScanInterval, WheelStream

MS = 10**6
INTERVAL = ScanInterval(995 * MS, 1095 * MS, 1000 * MS, "lidar", "base_link")


def add(stream, stamp_ms):
    """The forward speed is the time in seconds."""
    stream.add(stamp_ms * MS, "lidar", (stamp_ms / 1e3, *[0.0] * 11))


def wheel_stream(stamps_ms):
    stream = WheelStream(AuxiliaryConfig(), lambda *_: None, print, print)
    for stamp_ms in stamps_ms:
        add(stream, stamp_ms)
    return stream


def test_the_order_of_arrival_and_a_sample_that_is_no_number_do_not_matter():
    stream = wheel_stream([*range(900, 1050, 10), 1060, 1050, 1060, *range(1070, 1200, 10)])
    stream.add(1055 * MS, "lidar", (np.nan, *[0.0] * 11))
    assert stream.prior(INTERVAL, 0.0)[0][0] == pytest.approx(1.045)


@pytest.mark.parametrize("stamps_ms", [[], range(500, 820, 10), [800, 1200], [5000]])
def test_wheels_that_miss_much_of_the_interval_are_not_used(stamps_ms):
    assert wheel_stream(stamps_ms).prior(INTERVAL, 0.0) is None


def test_late_samples_are_waited_for_but_silent_wheels_are_not():
    stream = wheel_stream(range(900, 1001, 10))
    threading.Timer(0.05, add, (stream, 1100)).start()
    assert stream.prior(INTERVAL, 60.0)[0][0] == pytest.approx(1.045)
    later = ScanInterval(2000 * MS, 2100 * MS, 2000 * MS, "lidar", "base_link")
    assert stream.prior(later, 0.0) is None
    assert stream.prior(later, 1e6) is None  # would hang


def test_wheels_give_the_lidars_mean_twist_and_say_nothing_of_roll_and_pitch():
    lidar_from_base = np.linalg.inv(drive.rigid((2, 0, 0), (0, 0, 90)))
    stream = WheelStream(AuxiliaryConfig(), lambda *_: lidar_from_base, print, print)
    for stamp_ms in range(900, 1200, 20):
        stream.add(stamp_ms * MS, "", (stamp_ms / 1e3, 0, 0, 0, 0, 0.5, 0.25, 0, 0, 0, 0, 0))
    twist, information, _ = stream.prior(INTERVAL, 0.0)
    np.testing.assert_allclose(twist, [1.0, -1.045, 0, 0, 0, 0.5], atol=1e-9)
    assert information[1, 1] == pytest.approx(1 / 0.25)  # the message's variance of forward speed
    assert np.linalg.matrix_rank(information) == 4

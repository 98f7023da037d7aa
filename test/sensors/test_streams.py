"""What the samples of a gyro and of wheel odometry say about one scan."""

import threading

import drive
import numpy as np
import pytest
from drive import BASE_FROM_LIDAR

from mad_icp_ros.parameters.auxiliary import AuxiliaryConfig
from mad_icp_ros.sensors.streams import GyroStream, ScanInterval, WheelStream

MS = 10**6


def gyro_stream(stamps_ms, lookup=lambda *_: BASE_FROM_LIDAR):
    stream = GyroStream("imu", lookup, print, print)
    for stamp_ms in stamps_ms:
        stream.add(stamp_ms * MS, "imu", (stamp_ms, 0.0, 0.0))
    return stream


INTERVAL = ScanInterval(995 * MS, 1095 * MS, 1000 * MS, "lidar", "base_link")


def test_the_gyro_covers_the_interval_in_the_lidars_frame_whatever_the_order_of_arrival():
    stream = gyro_stream([*range(900, 1050, 10), 1060, 1050, 1060, *range(1070, 1200, 10)])
    stream.add(1055 * MS, "imu", (np.nan, 0.0, 0.0))
    stamps_ms = np.arange(990, 1101, 10)
    expected = np.c_[(stamps_ms - 1000) / 1e3, np.outer(stamps_ms, BASE_FROM_LIDAR[:3, 0])]
    np.testing.assert_allclose(stream.prior(INTERVAL, 0.0), expected, atol=1e-9)


@pytest.mark.parametrize("stamps_ms", [[], range(900, 1020, 10), [990, 1000, 1090, 1100], [5000]])
def test_a_gyro_that_misses_much_of_the_interval_is_not_used(stamps_ms):
    assert gyro_stream(stamps_ms).prior(INTERVAL, 0.0) is None


def test_late_samples_are_waited_for_but_a_silent_sensor_is_not():
    stream = gyro_stream(range(900, 1091, 10))
    threading.Timer(0.05, stream.add, (1100 * MS, "imu", (0.0, 0.0, 0.0))).start()
    assert stream.prior(INTERVAL, 60.0)[-1, 0] == pytest.approx(0.1)
    later = ScanInterval(2000 * MS, 2100 * MS, 2000 * MS, "lidar", "base_link")
    assert stream.prior(later, 0.0) is None
    assert stream.prior(later, 1e6) is None  # would hang


def test_wheels_give_the_lidars_mean_twist_and_say_nothing_of_roll_and_pitch():
    lidar_from_base = np.linalg.inv(drive.rigid((2, 0, 0), (0, 0, 90)))
    stream = WheelStream(AuxiliaryConfig(), lambda *_: lidar_from_base, print, print)
    for stamp_ms in range(900, 1200, 20):
        stream.add(stamp_ms * MS, "", (stamp_ms / 1e3, 0, 0, 0, 0, 0.5, 0.25, 0, 0, 0, 0, 0))
    twist, information = stream.prior(INTERVAL, 0.0)
    np.testing.assert_allclose(twist, [1.0, -1.045, 0, 0, 0, 0.5], atol=1e-9)
    assert information[1, 1] == pytest.approx(1 / 0.25)  # the message's variance of forward speed
    assert np.linalg.matrix_rank(information) == 4

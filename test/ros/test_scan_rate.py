import pytest

from mad_icp_ros.ros.inputs.scan_rate import ScanRateMonitor

STEADY = list(range(10))


@pytest.mark.parametrize(
    ("tenths", "missing"),
    [
        ([*STEADY, 10, 11, 12], 0),
        ([*STEADY, 10.3, 10.9, 12.2, 13], 0),  # jitter
        ([*STEADY, 13, 14, 16, 17], 4),
        ([*STEADY, 9, 10, 11], 0),  # one came twice
        ([*STEADY, 60, 11, 12, 13], 0),  # an outlier in the future
        ([*STEADY, -50, 11, 12, 13], 0),  # and in the past
        ([*STEADY, *STEADY, 12, 13], 2),  # a loop
        ([*STEADY, 10**6, 10**6 + 1, 10**6 + 2], 0),  # the clock was set
    ],
)
def test_missing_scans_are_read_from_the_stamps(tenths, missing):
    rate = ScanRateMonitor()
    for tenth in tenths:
        rate.add(round(tenth * 1e8))
    assert (rate.received, rate.missing) == (len(tenths), missing)
    assert rate.period_s == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("gone", "are_frequent"),
    [(range(20, 70), False), ([20, 150, 290], False), ([220, 250, 290], True)],
)
def test_a_pause_is_told_from_a_transport_that_loses_clouds(gone, are_frequent):
    rate = ScanRateMonitor()
    for tenth in sorted(set(range(300)) - set(gone)):
        rate.add(tenth * 10**8)
    assert (rate.missing, rate.has_frequent_gaps) == (len(gone), are_frequent)

"""Every driver's layout gives the same points at the same times."""

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, PERIOD_NS, TIMED, UNTIMED, Reader, seconds_after, sweep

CLOCKS = {"unix": EPOCH_NS, "uptime": 37_500_000_000, "simulation": 0, "half_second": 300_000_000}


@pytest.mark.parametrize("first_ns", CLOCKS.values(), ids=CLOCKS)
@pytest.mark.parametrize("name", TIMED)
def test_timed_layouts(name, first_ns):
    reader = Reader()
    for index in range(12):
        points, offsets = sweep(seed=index, columns=16)
        start_ns = first_ns + index * PERIOD_NS
        scan = reader.read(TIMED[name].cloud(points, offsets, start_ns))
        np.testing.assert_array_equal(scan.points, points)
        np.testing.assert_allclose(seconds_after(scan, start_ns), offsets, rtol=0, atol=5e-7)
    assert reader.warnings == []
    assert len(reader.infos) == 1


@pytest.mark.parametrize("name", UNTIMED)
def test_layouts_without_times_run_with_one_warning(name):
    reader = Reader()
    points, offsets = sweep()
    for start_ns in (EPOCH_NS, EPOCH_NS + PERIOD_NS):
        scan = reader.read(UNTIMED[name].cloud(points, offsets, start_ns))
        np.testing.assert_array_equal(scan.points, points)
        assert (scan.stamp_ns, scan.offsets) == (start_ns, None)
    (warning,) = reader.warnings
    assert "costs accuracy" in warning
    assert "azimuth_times" in warning


def test_hesai_gives_one_time_a_packet():
    points, offsets = sweep()
    offsets = np.floor(offsets / 0.005) * 0.005
    scan = Reader().read(TIMED["hesai"].cloud(points, offsets, EPOCH_NS))
    np.testing.assert_allclose(scan.offsets, offsets, atol=5e-7)


def test_ouster_times_are_not_in_memory_order():
    points, offsets = sweep()
    order = np.random.default_rng(0).permutation(len(points))
    scan = Reader().read(TIMED["ouster"].cloud(points[order], offsets[order], EPOCH_NS))
    np.testing.assert_allclose(scan.offsets, offsets[order], atol=1e-9)


def read_sample(data_dir, name):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    from mad_icp_ros.recordings.recording import open_recording

    reader = Reader(min_range=0.0)
    with open_recording(data_dir / "drivers" / f"{name}.mcap") as recording:
        clouds = list(recording.messages())
    assert len(clouds) == recording.scan_count > 0
    assert recording.warnings == []
    return reader, clouds, [reader.read(cloud) for cloud in clouds]


@pytest.mark.parametrize(
    ("name", "reading", "start_s", "span_s"),
    [
        ("hesai_qt", "'t', seconds, absolute", 0.0, 0.0998),
        ("nebula_xt16", "'time_stamp', nanoseconds, relative", 0.0, 0.1001),
        ("nebula_millisecond_time", "'time_stamp', milliseconds", 0.0, 0.029),
    ],
)
def test_real_samples(data_dir, name, reading, start_s, span_s):
    reader, _, scans = read_sample(data_dir, name)
    assert reading in reader.time_description
    for scan in scans:
        assert scan.offsets.min() == pytest.approx(start_s, abs=1e-4)
        assert np.ptp(scan.offsets) == pytest.approx(span_s, abs=1e-4)


def test_real_sample_whose_header_marks_the_end(data_dir):
    reader, clouds, scans = read_sample(data_dir, "nebula_old_vlp16")
    assert (clouds[0].point_step, reader.warnings) == (35, [])
    for scan in scans:
        assert [scan.offsets.min(), scan.offsets.max()] == pytest.approx([-0.1, 0.0], abs=0.003)


def test_real_sample_with_constant_times(data_dir):
    reader, clouds, scans = read_sample(data_dir, "nebula_constant_time")
    assert [(s.stamp_ns, s.offsets) for s in scans] == [(c.stamp_ns, None) for c in clouds]
    (warning,) = reader.warnings
    assert "same value" in warning


def test_real_sample_with_ros1_serialisation_and_zeros(data_dir):
    reader, clouds, scans = read_sample(data_dir, "ouster_ros1")
    assert "'t', nanoseconds, relative" in reader.time_description
    for cloud, scan in zip(clouds, scans, strict=True):
        assert len(scan.points) / (cloud.width * cloud.height) == pytest.approx(0.35, abs=0.01)
        assert scan.stamp_ns == cloud.stamp_ns
        assert 0.09 < scan.offsets.max() < 0.1

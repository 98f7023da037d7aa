"""The rule that finds the meaning of point times, and the parameters that override it."""

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, PERIOD_NS, Reader, make_cloud, restamped, seconds_after, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from mad_icp_ros.sensors.cloud import DTYPES

POINTS, OFFSETS = sweep()
SPAN_S = OFFSETS.max()
NANOSECONDS = np.round(OFFSETS * 1e9).astype(np.uint32)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def stamps(count, period_ns=PERIOD_NS):
    return [EPOCH_NS + index * period_ns for index in range(count)]


def absolute(stamp_ns):
    return make_cloud(POINTS, stamp_ns, timestamp=stamp_ns / 1e9 + OFFSETS)


def settled(cloud_at=absolute):
    """A reader that has seen five scans, and the stamp of the next."""
    reader = Reader()
    *before, next_ns = stamps(6)
    for stamp_ns in before:
        reader.read(cloud_at(stamp_ns))
    return reader, next_ns


def assert_offsets(scan, expected, atol=1e-6):
    np.testing.assert_allclose(scan.offsets, expected, rtol=0, atol=atol)


@SEEDED
@given(
    per_second=st.sampled_from([1, 10**3, 10**6, 10**9]),
    is_absolute=st.booleans(),
    as_integer=st.booleans(),
    rate=st.floats(2.5, 50),
    stamp_at=st.floats(0, 1),
    first_ns=st.integers(10**9, 2**31 * 10**9),
)
def test_any_unit_origin_rate_and_stamp(
    per_second, is_absolute, as_integer, rate, stamp_at, first_ns
):
    reader, offsets = Reader(), OFFSETS * 10 / rate
    as_integer &= per_second > 1
    for index in range(6):
        start_ns = first_ns + round(index * 1e9 / rate)
        stamp_ns = start_ns + round(stamp_at * offsets.max() * 1e9)
        times_ns = np.round(offsets * 1e9).astype(int) + start_ns - (0 if is_absolute else stamp_ns)
        values = times_ns // (10**9 // per_second) if as_integer else times_ns / (1e9 / per_second)
        scan = reader.read(make_cloud(POINTS, stamp_ns, t=values))
        tolerance = 1e-6 + as_integer / per_second
        np.testing.assert_allclose(seconds_after(scan, start_ns), offsets, rtol=0, atol=tolerance)
    assert (len(reader.infos), reader.warnings) == (1, [])


@SEEDED
@given(
    dtype=st.sampled_from(list(DTYPES.values())),
    unit=st.sampled_from(["auto", "auto", "s", "ns", "fraction"]),
    origin=st.sampled_from(["auto", "auto", "relative", "absolute", "sweep_end"]),
    scans=st.lists(
        st.tuples(st.integers(0, 2**31 * 10**9), st.binary(min_size=16, max_size=16)), min_size=1
    ),
)
def test_any_values_give_a_plausible_sweep_or_a_warning(dtype, unit, origin, scans):
    reader = Reader(time_unit=unit, time_origin=origin)
    for stamp_ns, data in scans:
        values = np.frombuffer(data, dtype)
        scan = reader.read(make_cloud(POINTS[: len(values)], stamp_ns, t=values))
        if scan.offsets is None:
            assert reader.warnings
        else:
            assert np.abs(scan.offsets).max() < 4
            assert abs(scan.stamp_ns) < 2**63


@pytest.mark.parametrize(
    "name", ["t", "time", "timestamp", "time_stamp", "offset_time", "ts", "Time"]
)
def test_the_name_picks_the_field_but_never_the_unit(name):
    for values in (OFFSETS.astype(np.float32), NANOSECONDS, OFFSETS * 1e3):
        assert_offsets(Reader().read(make_cloud(POINTS, **{name: values})), OFFSETS)


def test_only_valid_points_give_times():
    points = np.vstack([[0, 0, 0], [np.nan] * 3, POINTS])
    scan = Reader().read(make_cloud(points, t=np.r_[0, np.nan, EPOCH_NS / 1e9 + OFFSETS]))
    assert_offsets(scan, OFFSETS)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros(len(POINTS), np.float32), "same value"),  # HDL-64E, and MulRan's player
        (np.full(len(POINTS), 1483724884, np.uint32), "same value"),
        (np.float32(EPOCH_NS / 1e9 + OFFSETS), "same value"),
        (np.float32(1_700_000_063.95 + OFFSETS), "too coarse"),  # crosses one step of 128 s
        (np.uint32(1_700_000_000.95 + OFFSETS), "too coarse"),
        (np.where(OFFSETS > 0.05, np.nan, OFFSETS), "not finite"),
        (np.where(OFFSETS == 0, np.inf, OFFSETS), "not finite"),
        (OFFSETS * 1e14, "no sweep"),
    ],
)
def test_unusable_times_give_header_stamps_and_one_warning(values, cause):
    reader = Reader()
    for stamp_ns in stamps(6):
        scan = reader.read(make_cloud(POINTS, stamp_ns, time=values))
        assert (scan.stamp_ns, scan.offsets) == (stamp_ns, None)
    (warning,) = reader.warnings
    assert cause in warning


def test_times_on_another_clock_start_at_the_stamp():
    reader = Reader()
    for index, stamp_ns in enumerate(stamps(6)):
        scan = reader.read(make_cloud(POINTS, stamp_ns, t=4321 + index / 10 + OFFSETS))
        assert scan.stamp_ns == stamp_ns
        assert_offsets(scan, OFFSETS)
    (warning,) = reader.warnings
    assert "time_origin" in warning


def test_relative_float64_times_at_the_start_of_a_simulation():
    reader = Reader()
    for stamp_ns in range(0, 8 * PERIOD_NS, PERIOD_NS):
        assert_offsets(reader.read(make_cloud(POINTS, stamp_ns, time=OFFSETS)), OFFSETS)
    assert_offsets(Reader().read(make_cloud(POINTS, 3 * PERIOD_NS, time=OFFSETS)), OFFSETS)


@pytest.mark.parametrize("period_s", [0.05, 0.1, 0.2, 1.0])
def test_times_from_0_to_1_span_the_period(period_s):
    reader = Reader()
    clouds = [make_cloud(POINTS, at, t=OFFSETS * 10) for at in stamps(8, round(period_s * 1e9))]
    for scan in [reader.read(cloud) for cloud in clouds][1:]:
        assert_offsets(scan, OFFSETS * 10 * period_s)
    assert reader.warnings == []


@pytest.mark.parametrize("period_s", [0.5, 1.0])
def test_a_long_accumulation_is_read_from_its_second_scan_on(period_s):
    reader, offsets = Reader(), OFFSETS * 10 * period_s
    values = np.uint32(offsets * 1e9)
    clouds = [make_cloud(POINTS, at, t=values) for at in stamps(8, round(period_s * 1e9))]
    for scan in [reader.read(cloud) for cloud in clouds][1:]:
        assert_offsets(scan, offsets)


def test_a_fragment_keeps_the_unit_of_the_scans_before():
    reader, next_ns = settled(lambda stamp_ns: make_cloud(POINTS, stamp_ns, t=NANOSECONDS))
    assert_offsets(reader.read(make_cloud(POINTS, next_ns, t=NANOSECONDS // 1000)), OFFSETS / 1000)


def test_a_sweep_much_longer_than_the_period_is_unusable():
    reader = Reader()
    scans = [reader.read(make_cloud(POINTS, at, t=OFFSETS * 3)) for at in stamps(6)]
    assert scans[-1].offsets is None
    assert "no sweep of up to 0.15 s" in reader.warnings[0]


@pytest.mark.parametrize("values", [OFFSETS * 0, OFFSETS * 1e9, OFFSETS + 77])
def test_a_misfit_costs_one_scan_its_deskewing_and_is_stamped_mid_sweep(values):
    reader, next_ns = settled()
    misfit = reader.read(make_cloud(POINTS, next_ns, timestamp=values))
    assert misfit.offsets is None
    assert (misfit.stamp_ns - next_ns) / 1e9 == pytest.approx(SPAN_S / 2, abs=1e-3)
    assert_offsets(reader.read(absolute(next_ns + PERIOD_NS)), OFFSETS)


def test_a_lasting_change_of_meaning_is_followed():
    reader, next_ns = settled()
    scans = [
        reader.read(make_cloud(POINTS, next_ns + i * PERIOD_NS, timestamp=OFFSETS * 1e9))
        for i in range(3)
    ]
    assert_offsets(scans[-1], OFFSETS)
    assert len(reader.infos) == 2


def test_a_new_layout_or_a_jump_back_is_decided_at_once():
    reader, next_ns = settled()
    assert_offsets(reader.read(make_cloud(POINTS, next_ns, t=NANOSECONDS)), OFFSETS)
    reader, _ = settled()
    assert_offsets(reader.read(make_cloud(POINTS, EPOCH_NS, timestamp=OFFSETS * 1e3)), OFFSETS)


@pytest.mark.parametrize("error_s", [-1e6, -0.1, 1e6])
def test_a_timestamp_outlier_does_not_spoil_the_scans_after_it(error_s):
    reader, next_ns = settled()
    reader.read(restamped(absolute(next_ns), next_ns + round(error_s * 1e9)))
    for index in range(1, 5):
        assert_offsets(reader.read(absolute(next_ns + index * PERIOD_NS)), OFFSETS)


@pytest.mark.parametrize(
    ("origin", "share"), [("sweep_start", 0), ("sweep_middle", 0.5), ("sweep_end", 1)]
)
def test_time_origin_says_what_the_stamp_marks(origin, share):
    reader = Reader(time_origin=origin)
    assert_offsets(reader.read(make_cloud(POINTS, t=NANOSECONDS)), OFFSETS - share * SPAN_S)
    assert reader.warnings == []


def test_time_origin_absolute_replaces_a_wrong_stamp():
    scan = Reader(time_origin="absolute").read(restamped(absolute(EPOCH_NS), 0))
    np.testing.assert_allclose(seconds_after(scan, EPOCH_NS), OFFSETS, atol=1e-6)


def test_time_field_and_time_unit_override():
    cloud = make_cloud(POINTS, t=OFFSETS[::-1], curvature=OFFSETS * 10)
    assert_offsets(Reader(time_field="curvature").read(cloud), OFFSETS)
    assert_offsets(Reader(time_field="curvature", time_unit="s").read(cloud), OFFSETS * 10)


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        ({"time_field": "tiem"}, "one of 'x', 'y', 'z', 'timestamp'"),
        ({"time_origin": "relative"}, "check time_origin"),
        ({"time_unit": "ns"}, "time_unit"),
    ],
)
def test_a_wrong_override_is_named(parameters, remedy):
    reader = Reader(**parameters)
    assert reader.read(absolute(EPOCH_NS)).offsets is None
    assert remedy in reader.warnings[0]


def test_deskew_off_ignores_the_field_without_a_warning():
    reader = Reader(deskew=False)
    assert reader.read(absolute(EPOCH_NS))[1:] == (EPOCH_NS, None)
    assert reader.warnings == []


@pytest.mark.parametrize("direction", ["clockwise", "counterclockwise"])
@pytest.mark.parametrize("start_deg", [0, 37, 180, 270])
@pytest.mark.parametrize("turn", [1.0, 1.03])
def test_times_from_azimuth(direction, start_deg, turn):
    points, offsets = sweep(start_deg=start_deg, clockwise=direction == "clockwise", turn=turn)
    unfilled = make_cloud(points, time=offsets * 0)
    for cloud, given_deg in [(make_cloud(points), -1), (unfilled, start_deg)]:
        reader = Reader(azimuth_times=direction, azimuth_start=given_deg)
        assert_offsets(reader.read(cloud), offsets)
        assert reader.warnings == []


def test_times_from_azimuth_in_any_order_of_points():
    points, offsets = sweep(start_deg=179)
    order = np.random.default_rng(0).permutation(len(points))
    reader = Reader(azimuth_times="clockwise", azimuth_start=180, time_origin="sweep_end")
    assert_offsets(reader.read(make_cloud(points[order])), offsets[order] + 0.1 / 360 - 0.1)


@pytest.mark.parametrize(("parameters", "sweep_s"), [({}, 0.05), ({"sweep_duration": 0.02}, 0.02)])
def test_the_sweep_lasts_the_usual_gap_despite_missing_scans(parameters, sweep_s):
    reader = Reader(azimuth_times="clockwise", **parameters)
    scans = [reader.read(make_cloud(POINTS, EPOCH_NS + i * PERIOD_NS // 2)) for i in (0, 1, 2, 9)]
    assert_offsets(scans[-1], OFFSETS * 10 * sweep_s)


def test_the_wrong_direction_of_spin_is_named():
    reader = Reader(azimuth_times="counterclockwise")
    assert reader.read(make_cloud(POINTS)).offsets is None
    assert reader.warnings[0].endswith("set azimuth_times to clockwise")


def test_point_times_win_over_azimuth():
    points, offsets = sweep(start_deg=123, clockwise=False)
    assert_offsets(Reader(azimuth_times="clockwise").read(make_cloud(points, t=offsets)), offsets)


def test_elevation_correction_is_a_rotation_about_p_cross_z():
    from scipy.spatial.transform import Rotation

    axes = np.cross(POINTS, [0, 0, 1.0])
    axes *= np.radians(0.205) / np.linalg.norm(axes, axis=1, keepdims=True)
    scan = Reader(elevation_correction=0.205).read(make_cloud([*POINTS, [0, 0, 5]]))
    expected = [*Rotation.from_rotvec(axes).apply(POINTS), [0, 0, 5]]
    np.testing.assert_allclose(scan.points, expected, atol=2e-5)

"""Stamps from the names of scans and from lists, as people's scripts write them."""

import re

import numpy as np
import pytest
from driver_layouts import make_array, sweep

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.recordings.recording import open_recording

COUNT = 12
UNIX_NS, SIMULATED_NS = 1_700_000_000_037_000_000, 600_100_000_000


def read(folder, names, times=None):
    """The stamps and the warnings. Scan `i` has `i + 1` points, which shows the order."""
    for count, name in enumerate(names, 1):
        np.ones((count, 4), "<f4").tofile(folder / f"{name}.bin")
    if times is not None:
        (folder / "times.txt").write_text("\n".join(map(str, times)))
    with open_recording(folder) as recording:
        clouds = list(recording.messages())
    assert [cloud.width for cloud in clouds] == list(range(1, COUNT + 1))
    return [cloud.stamp_ns for cloud in clouds], " ".join(recording.warnings)


def stamps(start_ns, period_ns=10**8):
    return [start_ns + index * period_ns for index in range(COUNT)]


def named(form, stamps_ns):
    parts = (divmod(stamp_ns, 10**9) for stamp_ns in stamps_ns)
    return [
        form.format(s=s, ns=ns, us=ns // 10**3, ms=ns // 10**6, t=s + ns / 1e9, i=i)
        for i, (s, ns) in enumerate(parts)
    ]


@pytest.mark.parametrize("start_ns", [UNIX_NS, UNIX_NS + 463_000_000])
@pytest.mark.parametrize(
    "form",
    [
        *(f"{{s}}{mark}{{{part}}}" for mark in "._" for part in ("ms", "us", "ns")),
        *("{s}_{ms:03}", "{s}_{us:06}", "cloud_{s}_{ns:09}", "{s}-{ns:09}", "{i}_{s}.{us:06}"),
        *("{s}{ms:03}", "vlp16_{s}{us:06}", "{i}_{s}{ns:09}"),
    ],
)
def test_unix_times_in_names(tmp_path, form, start_ns):
    assert read(tmp_path, named(form, stamps(start_ns))) == (stamps(start_ns), "")


@pytest.mark.parametrize("form", ["scan_{t:g}", "{t:g}", "{t:.6f}", "{s}.{ns}", "{s}_{ns:09}"])
@pytest.mark.parametrize("start_ns", [12_050_000_000, 9_700_000_000, 0])
def test_seconds_of_a_simulation_in_names(tmp_path, form, start_ns):
    expected = stamps(start_ns, 50_000_000)
    assert read(tmp_path, named(form, expected)) == (expected, "")


def test_a_date_in_names_runs_on_past_the_minute(tmp_path):
    names = [
        f"2023-11-14_22-{13 + i // 6}-{0 if i > 5 else 59:02}.{(4 + i) % 10}0" for i in range(12)
    ]
    assert read(tmp_path, names) == (stamps(1_700_000_039_400_000_000), "")


@pytest.mark.parametrize("start_ns", [SIMULATED_NS, 0, 299_500_000_000])
@pytest.mark.parametrize(("unit_ns", "unit"), [(1000, "microseconds"), (1, "nanoseconds")])
def test_whole_numbers_of_a_simulation_in_names(tmp_path, start_ns, unit_ns, unit):
    found, warnings = read(tmp_path, [stamp_ns // unit_ns for stamp_ns in stamps(start_ns)])
    assert found == stamps(start_ns)
    assert f"read as {unit}, which gives 10 Hz" in warnings


@pytest.mark.parametrize(
    "name",
    [
        lambda i: f"{100 * i:06}",
        lambda i: f"1700000000_{i:06}",
        lambda i: f"1700000000_{i:02}",
        lambda i: f"{1700000000 + i // 10}_{i % 10:02}",
        lambda i: f"20231114_{100000 + i}",
        lambda i: f"run.2.{i}",
        lambda i: f"{1700000000000000000 + i}",
    ],
)
def test_a_count_is_no_time(tmp_path, name):
    found, warnings = read(tmp_path, map(name, range(COUNT)))
    assert found == stamps(0)
    assert "10 Hz is assumed" in warnings


@pytest.mark.parametrize("stray", ["map", "map_2", "map_0.05", "0", "merged_1700000000"])
@pytest.mark.parametrize("form", ["{s}.{us:06}", "{s}{ns:09}", "{s}_{ns:09}"])
def test_a_stray_file_is_left_out_alone(tmp_path, form, stray):
    found, warnings = read(tmp_path, [*named(form, stamps(UNIX_NS)), stray])
    assert found == stamps(UNIX_NS)
    assert stray == "map" or f"{stray}.bin" in warnings


@pytest.mark.parametrize("start_ns", [0, SIMULATED_NS])
@pytest.mark.parametrize("unit_ns", [10**6, 10**3, 1])
def test_a_list_in_a_smaller_unit(tmp_path, start_ns, unit_ns):
    times = [stamp_ns // unit_ns for stamp_ns in stamps(start_ns)]
    found, warnings = read(tmp_path, range(COUNT), times)
    assert found == stamps(start_ns)
    assert "which gives 10 Hz" in warnings


def test_a_list_follows_the_times_in_the_names(tmp_path):
    names = named("scan_{t:g}", stamps(12_050_000_000, 50_000_000))
    assert read(tmp_path, names, range(COUNT)) == (stamps(0, 10**9), "")


def test_a_survey_with_a_scan_a_minute_keeps_its_unix_times(tmp_path):
    expected = stamps(1_700_000_000 * 10**9, 60 * 10**9)
    assert read(tmp_path, range(COUNT), [ns // 10**9 for ns in expected]) == (expected, "")


@pytest.mark.parametrize("times", [["1.7e+09"] * COUNT, [1700000000] * 10 + [1700000001] * 2])
def test_a_list_that_was_rounded_is_taken_with_a_warning(tmp_path, times):
    found, warnings = read(tmp_path, range(COUNT), times)
    assert found == [int(float(time)) * 10**9 for time in times]
    assert re.search("0 s apart.*all decimals", warnings)


@pytest.mark.parametrize("start_ns", [UNIX_NS, SIMULATED_NS, 0])
@pytest.mark.parametrize("form", ["{} {}", "{},{}", "{:06}\t{}", "{};{}"])
@pytest.mark.parametrize(("first", "heading"), [(0, []), (1, ["index nanoseconds"])])
def test_a_list_of_indices_and_nanoseconds(tmp_path, start_ns, form, first, heading):
    lines = [form.format(*row) for row in enumerate(stamps(start_ns), first)]
    assert read(tmp_path, range(COUNT), heading + lines)[0] == stamps(start_ns)


@pytest.mark.parametrize("heading", ["nanoseconds", "timestamp_ns", "nsec"])
def test_a_unit_names_the_column_of_the_times(tmp_path, heading):
    lines = [f"{stamp_ns},{7 * index},ok" for index, stamp_ns in enumerate(stamps(UNIX_NS))]
    found = read(tmp_path, range(COUNT), [f"{heading},frame,note", *lines])
    assert found == (stamps(UNIX_NS), "")


def test_the_nanoseconds_of_a_second_are_not_taken_for_the_time(tmp_path):
    with pytest.raises(InputError, match="is not one time"):
        read(tmp_path, range(COUNT), ["sec nsec", *named("{s} {ns}", stamps(UNIX_NS))])


@pytest.mark.parametrize("form", ["{0},{0:03}", "{0} 500000000"])
def test_seconds_and_their_parts_are_not_taken_for_an_index_and_a_time(tmp_path, form):
    with pytest.raises(InputError, match="is not one time"):
        read(tmp_path, range(COUNT), map(form.format, range(COUNT)))


@pytest.mark.parametrize("name", ["scan_5_fixed", "scan_5_v2", "scan_5 (1)", "scan_4_again"])
@pytest.mark.parametrize("times", [None, range(COUNT)])
def test_a_scan_that_was_renamed_keeps_its_place(tmp_path, name, times):
    names = [name if index == 5 else f"scan_{index}" for index in range(COUNT)]
    found, warnings = read(tmp_path, names, times)
    assert found == (stamps(0, 10**9) if times else stamps(0))
    assert times or f"though not named like the others: {tmp_path / name}.bin" in warnings


def test_a_series_goes_on_under_another_name(tmp_path):
    counted, timed = tmp_path / "counted", tmp_path / "timed"
    counted.mkdir(), timed.mkdir()
    assert read(counted, [f"{'ab'[i > 8]}_{i}" for i in range(COUNT)])[0] == stamps(0)
    names = named("{s}.{us:06}", stamps(UNIX_NS))
    names[3], names[7] = f"fixed_{names[3]}", f"{names[7]}_fixed"
    assert read(timed, names)[0] == stamps(UNIX_NS)


@pytest.mark.parametrize("stray", ["map_2", "map_12", "truth_2", "target_2023", "scan_11_merged"])
def test_what_lies_among_counted_scans_is_left_out(tmp_path, stray):
    found, warnings = read(tmp_path, [*(f"scan_{index}" for index in range(COUNT)), stray])
    assert found == stamps(0)
    assert f"left out, as not named like the other scans: {tmp_path / stray}.bin" in warnings


@pytest.mark.parametrize("count", [COUNT, COUNT + 5])
def test_a_copy_of_a_scan_does_not_shift_the_times_of_a_list(tmp_path, count):
    names = [*(f"scan_{index}" for index in range(COUNT)), "scan_5_fixed"]
    found, warnings = read(tmp_path, names, range(count))
    assert found == stamps(0, 10**9)
    assert "left out" in warnings


def test_scans_from_before_the_clock_was_set_are_kept(tmp_path):
    expected = stamps(SIMULATED_NS)[:3] + stamps(UNIX_NS)[3:]
    assert read(tmp_path, named("{s}.{us:06}", expected)) == (expected, "")


def test_a_list_for_every_scan_overrules_a_name_of_another_era(tmp_path):
    names = named("{s}.{us:06}", [SIMULATED_NS, *stamps(UNIX_NS)[1:]])
    assert read(tmp_path, names, range(COUNT)) == (stamps(0, 10**9), "")


def test_one_time_that_fits_no_clock_is_refused(tmp_path):
    with pytest.raises(InputError, match="fit no unit"):
        read(tmp_path, [0], [5 * 10**9])


def test_point_times_of_another_clock_are_not_taken_for_unix_times(tmp_path):
    points, offsets_s = sweep(columns=16)
    header = f"FIELDS x y z t\nSIZE 4 4 4 8\nTYPE F F F F\nPOINTS {len(points)}\nDATA binary\n"
    for index in range(2):
        array = make_array(points, t=SIMULATED_NS + (index / 10 + offsets_s) * 1e9)
        (tmp_path / f"{index}.pcd").write_bytes(header.encode() + array.tobytes())
    with open_recording(tmp_path) as recording:
        assert [cloud.stamp_ns for cloud in recording.messages()] == [0, 10**8]

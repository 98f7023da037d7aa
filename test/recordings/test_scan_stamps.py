"""Stamps from the names of scans and from lists, as people's scripts write them."""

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
def test_a_list_that_was_rounded_is_refused(tmp_path, times):
    with pytest.raises(InputError, match=r"0 s apart.*all decimals"):
        read(tmp_path, range(COUNT), times)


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

"""Folders of scans, and the data sets that come as such."""

import os
import sys

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, PERIOD_NS, Reader, make_array, sweep

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.recordings.recording import open_recording

POINTS, OFFSETS = sweep(columns=16)
TIMED_POINTS = make_array(POINTS, ring=np.uint16(OFFSETS * 0), time=np.float32(OFFSETS))


def write_floats(path, points=POINTS, floats=4):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.pad(points, ((0, 0), (0, floats - 3))).astype("<f4").tofile(path)


def write_pcd(path, array=TIMED_POINTS, encoding="binary"):
    pypcd4 = pytest.importorskip("pypcd4", reason="pypcd4 writes the test's files")
    names = array.dtype.names
    cloud = pypcd4.PointCloud.from_points(
        [array[n] for n in names], names, [array.dtype[n].type for n in names]
    )
    cloud.save(path, pypcd4.Encoding(encoding))


def write_ply(path, array=TIMED_POINTS, **options):
    plyfile = pytest.importorskip("plyfile", reason="plyfile writes the test's files")
    plyfile.PlyData([plyfile.PlyElement.describe(array, "vertex")], **options).write(path)


def read(path, topic=None):
    """The scans as a run without options reads them, and the recording."""
    with open_recording(path, topic) as recording:
        reader = Reader(**recording.suggested_settings)
        return [reader.read(cloud) for cloud in recording.messages()], recording


def stamps_of(scans):
    return [scan.stamp_ns for scan in scans]


WRITERS = {
    "ascii.pcd": lambda path: write_pcd(path, encoding="ascii"),
    "binary.pcd": write_pcd,
    "compressed.pcd": lambda path: write_pcd(path, encoding="binary_compressed"),
    "ascii.ply": lambda path: write_ply(path, text=True),
    "little.ply": write_ply,
    "big.PLY": lambda path: write_ply(path, byte_order=">"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_keep_points_and_times_and_a_cut_file_is_left_out(tmp_path, kind):
    files = [tmp_path / f"{index}_{kind}" for index in range(4)]
    for file in files:
        WRITERS[kind](file)
    (tmp_path / "times.txt").write_text("5\n5.1\n5.2\n5.3\n")
    os.truncate(files[1], 0)
    os.truncate(files[3], files[3].stat().st_size // 2)
    scans, recording = read(tmp_path)
    assert stamps_of(scans) == [5_000_000_000, 5_200_000_000]
    for scan in scans:
        np.testing.assert_allclose(scan.points, POINTS, atol=1e-5)
        np.testing.assert_allclose(scan.offsets, OFFSETS, atol=1e-7)
    assert [warning.split()[0] for warning in recording.warnings] == [str(files[1]), str(files[3])]


def test_pcd_as_other_programs_write_it(tmp_path):
    header = "# .PCD v.7\nVERSION .7\nFIELDS x y z _\nSIZE 4 4 4 1\nTYPE F F F U\nCOUNT 1 1 1 2\n"
    header += "WIDTH 1\nHEIGHT 2\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 2\nDATA "
    (tmp_path / "1.pcd").write_text(
        header + "ascii\n1  2\t3 0 0 \nnan nan nan 0 0\n\n", newline="\r\n"
    )
    rows = np.float32([1, 2, 3]).tobytes() + bytes(2 + 14)
    (tmp_path / "2.pcd").write_bytes(header.encode() + b"binary\n" + rows + bytes(4000))
    assert [scan.points.tolist() for scan in read(tmp_path)[0]] == [[[1, 2, 3]]] * 2


def test_numeric_order_and_an_assumed_rate(tmp_path):
    for number in (10, 2, 1, 100):
        write_floats(tmp_path / f"scan_{number}.bin", POINTS[:number])
    for other in ("map.pcd", "._scan_3.bin", "notes_1.txt"):
        (tmp_path / other).write_text("not a scan")
    scans, recording = read(tmp_path)
    assert [len(scan.points) for scan in scans] == [1, 2, 10, 100]
    assert stamps_of(scans) == [index * PERIOD_NS for index in range(4)]
    (warning,) = recording.warnings
    assert "10 Hz is assumed" in warning
    assert "times.txt" in warning


@pytest.mark.parametrize(
    ("names", "stamps_ns"),
    [
        (
            ["cloud_1583836591_082590976", "cloud_1583836591_182590976"],
            [1583836591082590976, 1583836591182590976],
        ),
        (["1583836591.25", "1583836591.5"], [1583836591250000000, 1583836591500000000]),
        (["9.900000000", "10.000000000"], [9_900_000_000, 10_000_000_000]),
        (["1583836591250", "1583836591350"], [1583836591250000000, 1583836591350000000]),
        (
            ["os1_1583836591000000001", "os1_1583836591100000001"],
            [1583836591000000001, 1583836591100000001],
        ),
        (["run.2.9", "run.2.10"], [0, PERIOD_NS]),
        (["2021-01-02-10-00-00", "2021-01-02-10-00-01"], [0, PERIOD_NS]),
    ],
)
def test_stamps_in_file_names(tmp_path, names, stamps_ns):
    for count, name in enumerate(names, 1):
        write_floats(tmp_path / f"{name}.bin", POINTS[:count])
    scans, _ = read(tmp_path)
    assert [(scan.stamp_ns, len(scan.points)) for scan in scans] == list(
        zip(stamps_ns, (1, 2), strict=True)
    )


def test_stamps_from_absolute_point_times(tmp_path):
    for index in range(3):
        write_pcd(
            tmp_path / f"{index}.pcd", make_array(POINTS, t=EPOCH_NS / 1e9 + index / 5 + OFFSETS)
        )
    scans, recording = read(tmp_path)
    np.testing.assert_allclose(np.subtract(stamps_of(scans), EPOCH_NS), [0, 2e8, 4e8], atol=500)
    assert recording.warnings == []


def test_time_lists_of_another_length(tmp_path):
    for number in (0, 1, 3):
        write_floats(tmp_path / f"{number}.bin")
    for times, seconds in [("1\n2\n3\n4\n5", [1, 2, 4]), ("1\n2", [1, 2])]:
        (tmp_path / "times.txt").write_text(times)
        scans, recording = read(tmp_path)
        assert stamps_of(scans) == [second * 10**9 for second in seconds]
        assert "times for 3 scans" in recording.warnings[0]
    (tmp_path / "3.bin").rename(tmp_path / "30.bin")
    (tmp_path / "times.txt").write_text("1\n2\n3\n4")
    with pytest.raises(InputError, match="4 times for 3 scans"):
        read(tmp_path)


def elevations_deg(points):
    return np.degrees(np.arcsin(points[:, 2] / np.linalg.norm(points, axis=1)))


def test_kitti_odometry(tmp_path):
    sequence = tmp_path / "sequences" / "00"
    for index in range(2):
        write_floats(sequence / "velodyne" / f"{index:06}.bin")
    (sequence / "times.txt").write_text("0.000000e+00\n1.037359e-01\n")
    (sequence / "calib.txt").write_text(
        "P0: 1 0 0 0 0 1 0 0 0 0 1 0\nTr: 0 -1 0 0.1 0 0 -1 0.2 1 0 0 0.3\n"
    )
    for path in (tmp_path, sequence, sequence / "velodyne"):
        scans, recording = read(path)
        assert [(s.stamp_ns, s.offsets) for s in scans] == [(0, None), (103_735_900, None)]
        np.testing.assert_allclose(
            elevations_deg(scans[0].points), elevations_deg(POINTS) + 0.205, atol=1e-4
        )
        assert (recording.camera_from_lidar @ [5, 0, 0, 1]).tolist() == [0.1, 0.2, 5.3, 1]
        assert recording.warnings == []
    (sequence / "calib.txt").write_text("Tr: 1 2 3\n")
    with pytest.raises(InputError, match="12 numbers"):
        read(sequence)


def test_kitti_raw(tmp_path):
    drive = tmp_path / "2011_09_26_drive_0009_sync"
    for number in (0, 2):  # a lost scan leaves a blank line in each list
        write_floats(drive / "velodyne_points" / "data" / f"{number:010}.bin")
    for name, part in [("_start", "000000001"), ("", "052000001"), ("_end", "104000001")]:
        lines = f"2011-09-26 13:02:25.{part}\n\n2011-09-26 13:02:26.{part}\n"
        (drive / "velodyne_points" / f"timestamps{name}.txt").write_text(lines)
    (tmp_path / "calib_velo_to_cam.txt").write_text(
        "R: 0 -1 0 0 0 -1 1 0 0\nT: 0.1 0.2 0.3\ndelta_f: 0 0\n"
    )
    scans, recording = read(drive)
    assert stamps_of(scans) == [1317042145_052000001, 1317042146_052000001]
    fractions = (1 - np.arctan2(POINTS[:, 1], POINTS[:, 0]) / np.pi) / 2
    inside = np.abs(fractions - 0.5) < 0.49
    np.testing.assert_allclose(
        scans[0].offsets[inside], (fractions[inside] - 0.5) * 0.104, atol=1e-6
    )
    np.testing.assert_allclose(
        elevations_deg(scans[0].points), elevations_deg(POINTS) + 0.205, atol=1e-4
    )
    assert (recording.camera_from_lidar @ [5, 0, 0, 1]).tolist() == [0.1, 0.2, 5.3, 1]


@pytest.mark.parametrize("folder", ["Ouster", "sensor_data/Ouster"])
def test_mulran(tmp_path, folder):
    points, offsets = sweep(columns=4096)
    write_floats(tmp_path / folder / f"{EPOCH_NS}.bin", points)
    write_floats(tmp_path / folder / f"{EPOCH_NS + PERIOD_NS}.bin", points[:-6400])
    (full, short), _ = read(tmp_path)
    assert stamps_of([full, short]) == [EPOCH_NS, EPOCH_NS + PERIOD_NS]
    np.testing.assert_allclose(full.offsets, np.arange(65536) // 64 / 10240, atol=1e-7)
    np.testing.assert_allclose(short.offsets, offsets[:-6400], atol=1e-6)


def test_nuscenes(tmp_path):
    log, first_us = "n015-2018-07-24-11-22-45+0800", 1532402927647951
    for index, part in enumerate(["samples", "sweeps", "sweeps", "samples"]):
        name = f"{log}__LIDAR_TOP__{first_us + index * 50_000}.pcd.bin"
        write_floats(tmp_path / part / "LIDAR_TOP" / name, floats=5)  # 256 points: 4 floats fit too
    write_floats(tmp_path / "samples" / "RADAR_FRONT" / f"{log}__RADAR_FRONT__{first_us}.pcd")
    for path in (tmp_path, tmp_path / "sweeps" / "LIDAR_TOP"):
        scans, _ = read(path)
        assert stamps_of(scans) == [(first_us + index * 50_000) * 1000 for index in range(4)]
        np.testing.assert_array_equal(scans[0].points, POINTS)
    write_floats(
        tmp_path / "sweeps" / "LIDAR_TOP" / f"n008__LIDAR_TOP__{first_us}.pcd.bin", floats=5
    )
    with pytest.raises(InputError, match="one of n008, n015"):
        read(tmp_path)
    assert len(read(tmp_path, log)[0]) == 4


def test_a_file_past_the_limit_is_not_loaded(tmp_path):
    write_floats(tmp_path / "1.bin")
    write_floats(tmp_path / "2.bin")
    os.truncate(tmp_path / "2.bin", 16 * 10**10)
    scans, recording = read(tmp_path)
    assert len(scans) == 1
    assert "the limit is" in recording.warnings[-1]


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    write_pcd(tmp_path / "1.pcd", encoding="binary_compressed")
    monkeypatch.setitem(sys.modules, "lzf", None)
    with pytest.raises(InputError, match=r"lzf is missing.*pip install"):
        read(tmp_path)


def test_a_broken_package_is_not_taken_for_a_broken_file(tmp_path, monkeypatch):
    write_pcd(tmp_path / "1.pcd", encoding="binary_compressed")
    (tmp_path / "lzf.py").write_text("raise TypeError('built for another Python')")
    monkeypatch.delitem(sys.modules, "lzf")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"lzf fails to import .*another Python"):
        read(tmp_path)

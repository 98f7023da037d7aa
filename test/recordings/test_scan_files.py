"""PCD, PLY and .bin files, in the forms that other programs write."""

import errno
import struct
from pathlib import Path

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, PERIOD_NS, Reader, make_array, sweep

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.recordings.scan_files import read_scan_file

XYZ = np.float32([[1, 2, 3], [4, 5, 6.5]])
BYTES, TEXT = XYZ.tobytes(), b"1 2 3\n4 5 6.5\n"
FLOATS = "property float x\nproperty float y\nproperty float z\n"
VERTICES = f"element vertex 2\n{FLOATS}"
FACES = "property list uchar int vertex_indices\n"
LISTED = "element vertex 2\nproperty list uchar short seen\n" + FLOATS
PCD = b"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 2\nHEIGHT 1\nPOINTS 2\nDATA "
PADDED = b"FIELDS x _ y z _\nSIZE 4 1 4 4 1\nTYPE F U F F U\nCOUNT 1 2 1 1 1\nPOINTS 2\nDATA "


def ply(elements, body, form="binary_little_endian", newline="\n"):
    header = f"ply\nformat {form} 1.0\ncomment é\n{elements}end_header\n"
    return header.replace("\n", newline).encode() + body


def lzf_literal(data):
    return struct.pack("<IIB", len(data) + 1, len(data), len(data) - 1) + data


SOUND = {
    "pcd2ply.ply": ply(
        f"{VERTICES}element face 0\nelement camera 1\nproperty float focal\n", BYTES + bytes(4)
    ),
    "newline.ply": ply(VERTICES, BYTES + b"\n"),
    "windows.ply": ply(VERTICES, BYTES + b"\r\n", newline="\r\n"),
    "even_lists.ply": ply(LISTED, b"\1ab" + BYTES[:12] + b"\1cd" + BYTES[12:]),
    "growing_lists.ply": ply(LISTED, b"\0" + BYTES[:12] + b"\2abcd" + BYTES[12:]),
    "shrinking_lists.ply": ply(LISTED, b"\2abcd" + BYTES[:12] + b"\0" + BYTES[12:]),
    "text_lists.ply": ply(LISTED, b"2 7 8 1 2 3 \n\n0 4 5 6.5\n\n", "ascii"),
    "faces_first.ply": ply(f"element face 1\n{FACES}{VERTICES}", b"\3" + bytes(12) + BYTES),
    "text_faces_first.ply": ply(f"element face 1\n{FACES}{VERTICES}", b"3 0 1 0\n" + TEXT, "ascii"),
    "big_doubles.ply": ply(
        VERTICES.replace("float", "float64"), XYZ.astype(">f8").tobytes(), "binary_big_endian"
    ),
    "version_5.pcd": b"# .PCD v.5\nVERSION .5\n" + PCD + b"ascii\n" + TEXT,
    "no_count.pcd": b"VERSION 0.7\n" + PCD + b"binary\n" + BYTES,
    "oldest.pcd": b"COLUMNS x y z\nPOINTS 2\nDATA ascii\n" + TEXT.rstrip(),
    "no_points_line.pcd": b"FIELDS x y z\nWIDTH 1\nHEIGHT 2\nDATA ascii\n" + TEXT,
    "page_before.pcd": (PCD + b"binary\n").ljust(4096, b"\0") + BYTES,
    "page_after.pcd": (PCD + b"binary\n" + BYTES).ljust(4096 + len(BYTES), b"\0"),
    "upper_case.ply": ply(VERTICES, TEXT, "ASCII").replace(b"format", b"FORMAT"),
    "plain_binary.ply": ply(VERTICES, BYTES, "binary"),
    "element_twice.ply": ply(f"element vertex 2\n{VERTICES}", BYTES),
    "unnamed_numbers.ply": ply(VERTICES, b"1 2 3 255 0 0\n4 5 6.5 255\n", "ascii"),
    "comments.pcd": PCD.replace(b"\n", b" # note\n") + b"ascii\n# x y z\n" + TEXT,
    "semicolons.pcd": PCD.replace(b"\n", b";\n") + b"binary;\n" + BYTES,
    "spare_size.pcd": PCD.replace(b"4 4 4", b"4 4 4 4") + b"binary\n" + BYTES,
    "pypcd4_compressed.pcd": PCD + b"binaryscompressed\n" + lzf_literal(XYZ.T.tobytes()),
    "padded.pcd": PADDED + b"binary\n" + b"".join(struct.pack("<f2xffx", *p) for p in XYZ),
    "padded_compressed.pcd": PADDED + b"binary_compressed\n" + lzf_literal(XYZ.T.tobytes()),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_file_gives_its_points(tmp_path, name):
    if "compressed" in name:
        pytest.importorskip("lzf", reason="needs the extra `offline`")
    (tmp_path / name).write_bytes(SOUND[name])
    points = read_scan_file(tmp_path / name)
    np.testing.assert_array_equal([points[axis] for axis in "xyz"], XYZ.T)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.pcd", PCD + b"binary\n" + BYTES[:-1], "cut short"),
        ("a.pcd", PCD + b"ascii\n1 2 3\n", "cut short"),
        ("a.pcd", PCD + b"ascii\n1 2 3 0\n4 5 6 0\n", "4 numbers where the header names 3"),
        ("a.pcd", PCD + b"ascii\n1,5 2 3\n4 5 6\n", "not all numbers.*1,5"),
        ("a.pcd", PCD + b"zstd\n", "DATA is 'zstd'"),
        ("a.pcd", PCD.replace(b"4 4 4", b"4 4") + b"ascii\n", "3 FIELDS and 2 of SIZE"),
        ("a.pcd", PCD.replace(b"4 4 4", b"4 4 4 4") + b"binary\n" + bytes(32), "more fields than"),
        ("a.pcd", PCD.replace(b"S 2", b"S 9000000") + b"binary\n", "the limit is 8,000,000"),
        ("a.pcd", b"version https://git-lfs.github.com/spec/v1\n", "another format"),
        ("a.ply", ply(VERTICES, BYTES[:12] + b"a" + BYTES[12:] + b"a" + b"aa"), "more bytes than"),
        ("a.ply", ply(LISTED, b"\0" + BYTES[:12] + b"\7" + BYTES[12:]), "cut short"),
        ("a.ply", ply(VERTICES + "property half w\n", BYTES), "'property half w'"),
        ("a.ply", ply(LISTED, b"0 1 2 3\n0\n", "ascii"), "0 numbers where"),
        ("a.ply", ply("element face 0\n", b""), "no element `vertex`"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_scan_file(tmp_path / name)


def test_nanoseconds_in_text_stay_exact(tmp_path):
    header = "FIELDS x y z t\nSIZE 4 4 4 8\nTYPE F F F U\nPOINTS 1\nDATA ascii\n"
    (tmp_path / "a.pcd").write_text(header + "1 2 3 1700000000123456789\n")
    assert read_scan_file(tmp_path / "a.pcd")["t"].tolist() == [1700000000123456789]


@pytest.mark.parametrize("nan", [b"-nan(ind)", b"1.#QNAN"])
def test_a_missing_return_as_windows_prints_it(tmp_path, nan):
    (tmp_path / "a.ply").write_bytes(ply(VERTICES, TEXT.replace(b"3", nan), "ascii"))
    np.testing.assert_array_equal(read_scan_file(tmp_path / "a.ply")["z"], [np.nan, 6.5])


def scans_of(folder):
    with open_recording(folder) as recording:
        reader = Reader(**recording.suggested_settings)
        return [reader.read(cloud) for cloud in recording.messages()], recording


POINTS, OFFSETS = sweep(columns=60)  # a count that most layouts' sizes divide


def test_cloudcompares_time(tmp_path):
    elements = f"element vertex {len(POINTS)}\n{FLOATS}property float scalar_Time\n"
    body = make_array(POINTS, time=np.float32(OFFSETS)).tobytes()
    (tmp_path / "1.ply").write_bytes(ply(elements, body))
    np.testing.assert_allclose(scans_of(tmp_path)[0][0].offsets, OFFSETS, atol=1e-7)


def write_bins(folder, array, suffix=".bin"):
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(3):
        array.tofile(folder / f"{EPOCH_NS + index * PERIOD_NS}{suffix}")


@pytest.mark.parametrize("order", ["fired", "interleaved", "shuffled"])
@pytest.mark.parametrize("further", ["zeros", "random"])
@pytest.mark.parametrize("layout", ["3 f4", "4 f4", "5 f4", "6 f4", "8 f4", "3 f8", "4 f8"])
def test_bins_of_any_count_of_floats(tmp_path, layout, further, order):
    random, (width, code) = np.random.default_rng(0), layout.split()
    points = {
        "fired": POINTS,
        "interleaved": POINTS.reshape(-1, 2, 8, 3).swapaxes(1, 2).reshape(-1, 3),  # as a VLP-16
        "shuffled": random.permutation(POINTS),
    }[order]
    rest = random.random((len(points), int(width) - 3)) * (further == "random")
    write_bins(tmp_path, np.hstack([points, rest]).astype(code))
    scans, recording = scans_of(tmp_path)
    np.testing.assert_array_equal(scans[2].points, points)
    assert recording.warnings == []


@pytest.mark.parametrize(("folder", "suffix", "width"), [("velodyne", "", 6), ("a", ".pcd", 4)])
def test_a_data_sets_names_with_another_layout_get_no_preset(tmp_path, folder, suffix, width):
    write_bins(tmp_path / folder, np.pad(POINTS, [(0, 0), (0, width - 3)]), f"{suffix}.bin")
    scans, recording = scans_of(tmp_path)
    np.testing.assert_array_equal(scans[0].points, POINTS)
    assert recording.preset == ""


@pytest.mark.parametrize(
    ("sensor", "form", "values"),
    [
        ("Ouster", "fIHHH", lambda s: (80.0, round(s * 1e9), 9, 3, 500)),
        ("Velodyne", "fHf", lambda s: (80.0, 3, s)),
        ("Avia", "BBBI", lambda s: (80, 16, 3, round(s * 1e9))),
        ("Aeva", "ffiBf", lambda s: (80.0, -0.5, round(s * 1e9), 3, -40.0)),
        ("Aeva", "ffiB", lambda s: (80.0, -0.5, round(s * 1e9), 3)),
    ],
)
def test_helipr(tmp_path, sensor, form, values):
    rows = (
        struct.pack(f"<fff{form}", *p, *values(s)) for p, s in zip(POINTS, OFFSETS, strict=True)
    )
    write_bins(tmp_path / "LiDAR" / sensor, np.frombuffer(b"".join(rows), np.uint8))
    scans, recording = scans_of(tmp_path)
    assert (recording.preset, sensor in recording.kind) == ("", True)
    np.testing.assert_array_equal(scans[1].points, POINTS)
    np.testing.assert_allclose(scans[1].offsets, OFFSETS, atol=1e-7)


@pytest.mark.parametrize("kind", ["integers", "columns", "noise"])
def test_bins_of_an_unknown_layout_are_refused(tmp_path, kind):
    table = np.pad(POINTS, [(0, 0), (0, 1)], constant_values=7)
    arrays = {
        "integers": ((table + 100) / 0.005).astype("<u2"),
        "columns": table.T.copy(),
        "noise": np.random.default_rng(0).integers(0, 256, 16_000, np.uint8),
    }
    write_bins(tmp_path, arrays[kind])
    with pytest.raises(InputError, match="unknown layout"):
        scans_of(tmp_path)


@pytest.mark.parametrize(("suffix", "width"), [(".bin", 4), (".pcd.bin", 5)])
def test_bins_that_show_no_layout_have_their_usual_one(tmp_path, suffix, width):
    table = np.random.default_rng(0).uniform(-9, 9, (20_000, width)).astype("<f4")
    write_bins(tmp_path, table, suffix)
    scans, recording = scans_of(tmp_path)
    assert len(scans[0].points) > 19_000
    np.testing.assert_array_equal(scans[0].points[0], table[0, :3])
    assert f"points of {width} float32 are assumed" in recording.warnings[0]


def test_a_disk_that_fails_is_not_a_damaged_scan(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    write_bins(tmp_path, POINTS)
    with open_recording(tmp_path) as recording, monkeypatch.context() as patch:
        patch.setattr(Path, "open", fail)
        with pytest.raises(InputError, match="Input/output error"):
            list(recording.messages())

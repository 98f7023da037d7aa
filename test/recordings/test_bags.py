"""Every kind of bag gives the same clouds, whole or up to its cut."""

import dataclasses
import errno
import os
import re
import shutil
import sqlite3
import struct
import sys
import tempfile
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from bag_writers import (
    FORMATS,
    LIVOX_PACKAGES,
    messages_of,
    storage_file,
    write_bag,
    write_clouds,
    write_split,
)
from driver_layouts import EPOCH_NS, PERIOD_NS, TIMED, Reader, make_cloud, restamped, sweep

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.transforms import StaticTransforms
from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.sensors.cloud import Cloud, cloud_from_message
from mad_icp_ros.sensors.livox import cloud_from_livox_bytes

CLOUDS = [
    TIMED["velodyne"].cloud(*sweep(i, columns=192), EPOCH_NS + i * PERIOD_NS) for i in range(20)
]


def contents(clouds):
    return [{**vars(cloud), "data": bytes(cloud.data), "topic": ""} for cloud in clouds]


def read(path, topic=None):
    with open_recording(path, topic) as recording:
        return list(recording.messages()), recording


def assert_whole(path, clouds=CLOUDS):
    found, recording = read(path)
    assert contents(found) == contents(clouds)
    assert (recording.scan_count, recording.warnings) == (len(clouds), [])


@pytest.mark.parametrize("kind", FORMATS)
def test_a_bag_whole_and_then_cut_short(tmp_path, kind):
    bag = write_clouds(tmp_path / "run", kind, CLOUDS)
    file = storage_file(bag)
    assert_whole(bag)
    assert_whole(file)
    if bag.is_dir():
        assert_whole(bag / "metadata.yaml")
        (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
        assert_whole(bag)
        (bag / "metadata.yaml").unlink()
        assert_whole(bag)

    # Only a compressor's last block, two clouds at most, may be lost beyond the cut itself.
    slack = 2 if any(word in kind for word in ("zstd", "lz4", "bz2", "in_mcap")) else 0
    size = file.stat().st_size
    for share, whole_clouds in [(0.88, 17), (0.57, 11)]:
        os.truncate(file, int(size * share))
        found, recording = read(bag)
        assert whole_clouds - slack <= len(found) == recording.scan_count < len(CLOUDS)
        assert contents(found) == contents(CLOUDS[: len(found)])
        (warning,) = recording.warnings
        assert "cut short" in warning


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "ros1"])
def test_a_power_loss_that_leaves_zeros(tmp_path, kind):
    file = storage_file(write_clouds(tmp_path / "run", kind, CLOUDS))
    size = file.stat().st_size
    os.truncate(file, int(size * 0.57))
    os.truncate(file, size)
    found, recording = read(file)
    assert contents(found[:11]) == contents(CLOUDS[:11])
    assert len(found) <= 12
    assert "cut short" in " ".join(recording.warnings)


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "sqlite_zstd_file", "ros1"])
@pytest.mark.parametrize("size", [0, 5, 20, 200])
def test_a_bag_cut_before_its_first_cloud(tmp_path, kind, size):
    bag = write_clouds(tmp_path / "run", kind, CLOUDS[:1])
    os.truncate(storage_file(bag), size)
    with pytest.raises(InputError, match=r"cut short|empty"):
        read(bag)


def test_a_cut_sqlite_file_that_has_lost_its_inner_pages(tmp_path):
    def build(messages):  # enough rows for a tree of three levels
        for cloud in CLOUDS:
            yield messages.cloud(cloud)
            yield from [messages.imu(cloud.stamp_ns + 1, 0.25)] * 400

    file = storage_file(write_bag(tmp_path / "run", "sqlite", build))
    os.truncate(file, int(file.stat().st_size * 0.29))
    with open_recording(file) as recording:
        found = list(recording.messages(imu_topic="/imu"))
    assert contents(found[::401]) == contents(CLOUDS[:6])


def test_a_ros1_bag_whose_last_chunk_was_still_open(tmp_path):
    bag = write_clouds(tmp_path / "run", "ros1", CLOUDS[:2])
    data = bytearray(bag.read_bytes())
    chunk_at = data.index(b"op=\x05") - 8
    length_at = chunk_at + 4 + struct.unpack_from("<I", data, chunk_at)[0]
    end = length_at + 4 + struct.unpack_from("<I", data, length_at)[0]
    struct.pack_into("<I", data, length_at, 0)
    struct.pack_into("<Q", data, data.index(b"index_pos=") + 10, 0)
    (tmp_path / "run.bag.active").write_bytes(data[:end])
    found, recording = read(tmp_path / "run.bag.active")
    assert contents(found) == contents(CLOUDS[:2])
    assert "cut short" in recording.warnings[0]


def test_messages_that_a_killed_recorder_left_in_sqlites_log(tmp_path):
    bag = write_clouds(tmp_path / "run", "sqlite", CLOUDS[:2])
    database = sqlite3.connect(storage_file(bag), isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    _, stamp_ns, message = messages_of(False).cloud(CLOUDS[2])
    row = stamp_ns, messages_of(False).serialise(message)
    database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", row)
    shutil.copytree(bag, tmp_path / "killed")
    database.close()
    assert_whole(tmp_path / "killed", CLOUDS[:3])


def test_a_damaged_message_is_left_out(tmp_path):
    bag = write_clouds(tmp_path / "run", "sqlite", CLOUDS[:3])
    database = sqlite3.connect(storage_file(bag), isolation_level=None)
    database.execute("UPDATE messages SET data = substr(data, 1, 500) WHERE id = 2")
    database.close()
    found, recording = read(bag)
    assert contents(found) == contents([CLOUDS[0], CLOUDS[2]])
    assert "left out" in recording.warnings[0]


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "mcap_zstd_file", "ros1"])
def test_a_split_bag_is_read_in_numeric_order(tmp_path, kind):
    bag = write_split(tmp_path / "run", kind, [[cloud] for cloud in CLOUDS[:12]])
    assert_whole(bag, CLOUDS[:12])
    min(bag.glob("run_11.*")).write_bytes(b"")
    found, recording = read(bag)
    assert contents(found) == contents(CLOUDS[:11])
    assert "run_11" in recording.warnings[0]


def test_a_missing_file_of_a_split_bag_is_named(tmp_path):
    bag = write_split(tmp_path / "run", "mcap", [CLOUDS[:1], CLOUDS[1:2]])
    listed = "relative_file_paths: [run_0.mcap, run_1.mcap, run_2.mcap]"
    (bag / "metadata.yaml").write_text(f"rosbag2_bagfile_information:\n  {listed}\n")
    (warning,) = read(bag)[1].warnings
    assert warning.startswith("run_2.mcap is missing")
    assert_whole(bag / "run_0.mcap", CLOUDS[:1])


def test_unpacking_leaves_nothing_behind_and_says_when_it_cannot(tmp_path, monkeypatch):
    bag = write_clouds(tmp_path / "run", "mcap_zstd_file", CLOUDS[:2])
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    with pytest.raises(InputError, match="set TMPDIR"):
        read(bag)
    (tmp_path / "scratch").mkdir()
    assert_whole(bag, CLOUDS[:2])
    assert list((tmp_path / "scratch").iterdir()) == []


def test_any_folder_name_and_the_folder_around_a_bag(tmp_path):
    bag = write_clouds(tmp_path / "run", "sqlite", CLOUDS[:1])
    bag.rename(tmp_path / "day #1? 100% ü")
    assert_whole(tmp_path, CLOUDS[:1])
    write_clouds(tmp_path / "other", "mcap", CLOUDS[:1])
    with pytest.raises(InputError, match=r"several recordings: .*day #1.*other"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "ros1", "ros1_in_mcap"])
def test_other_topics_come_in_time_order(tmp_path, kind):
    def build(messages):  # topic after topic, as converters write them
        yield from map(messages.cloud, CLOUDS[:3])
        yield from (messages.imu(cloud.stamp_ns + 5, 0.25) for cloud in CLOUDS[:3])
        yield messages.static_transform(EPOCH_NS, "base_link", "mast", (1, 0, 0))
        yield messages.static_transform(EPOCH_NS + 10**9, "mast", "lidar", (0, 0, 2))

    with open_recording(write_bag(tmp_path / "run", kind, build)) as recording:
        extrinsics = StaticTransforms(recording.static_transforms()).lookup("base_link", "lidar")
        found = list(recording.messages(imu_topic="imu"))
        with pytest.raises(InputError, match=r"no topic '/gyro' .* choose from /imu"):
            recording.messages(imu_topic="/gyro")
    assert extrinsics[:3, 3].tolist() == [1, 0, 2]
    assert [isinstance(message, Cloud) for message in found] == [True, False] * 3
    assert found[1].angular_velocity == (0, 0, 0.25)


def test_the_choice_of_topic(tmp_path):
    def build(messages):
        return [messages.cloud(CLOUDS[0], "/front"), messages.cloud(CLOUDS[1], "/rear")]

    bag = write_bag(tmp_path / "run", "mcap", build)
    assert contents(read(bag, "rear")[0]) == contents(CLOUDS[1:2])
    with pytest.raises(InputError, match="one of /front, /rear with --topic"):
        read(bag)
    with pytest.raises(InputError, match=r"no topic '/top' .* /front, /rear"):
        read(bag, "/top")
    with pytest.raises(InputError, match=r"no PointCloud2 .* /imu"):
        read(write_bag(tmp_path / "imu", "mcap", lambda messages: [messages.imu(EPOCH_NS, 0)]))


@pytest.mark.parametrize(
    ("kind", "package"), [*zip(["mcap", "sqlite", "ros1"], LIVOX_PACKAGES, strict=True)]
)
def test_livox_custom_messages(tmp_path, kind, package):
    points, offsets = sweep(columns=4)

    def build(messages):  # the length of the frame's name moves all that follows it
        return [messages.livox(points, offsets, EPOCH_NS + i, package, "f" * i) for i in range(9)]

    clouds, _ = read(write_bag(tmp_path / "run", kind, build))
    clouds.append(
        cloud_from_message(
            messages_of(False).livox(points, offsets, EPOCH_NS + 9, frame="f" * 9)[2]
        )
    )
    assert [(c.stamp_ns, c.frame_id) for c in clouds] == [
        (EPOCH_NS + i, "f" * i) for i in range(10)
    ]
    for scan in [Reader().read(cloud) for cloud in clouds]:
        np.testing.assert_array_equal(scan.points, points)
        np.testing.assert_allclose(scan.offsets, offsets, atol=1e-9)


def test_livox_messages_that_are_big_endian_empty_or_cut():
    messages, (points, offsets) = messages_of(False), sweep(columns=2)
    message = messages.livox(points, offsets, EPOCH_NS)[2]
    raw = bytes(messages.store.serialize_cdr(message, message.__msgtype__, little_endian=False))
    np.testing.assert_array_equal(Reader().read(cloud_from_livox_bytes(raw)).points, points)
    assert (
        cloud_from_livox_bytes(messages.serialise(dataclasses.replace(message, points=[]))).width
        == 0
    )
    for size in range(len(raw) - 1):
        with pytest.raises(InputError, match=r"CustomMsg .* xfer_format"):
            cloud_from_livox_bytes(raw[:size])


@pytest.mark.parametrize("kind", ["mcap", "mcap_zstd_chunks", "sqlite", "ros1"])
def test_random_damage_gives_clouds_or_a_refusal(tmp_path, kind):
    clouds = [make_cloud(sweep(columns=1)[0], EPOCH_NS + i * PERIOD_NS) for i in range(4)]
    file = storage_file(write_clouds(tmp_path / "run", kind, clouds))
    whole, rng, counts = np.fromfile(file, np.uint8), np.random.default_rng(0), set()
    for _ in range(40):
        damaged = whole.copy()
        damaged[rng.choice(np.flatnonzero(whole), 6)] = rng.integers(0, 256, 6)
        damaged.tofile(file)
        try:
            counts.add(len(read(file)[0]))
        except InputError:
            counts.add(0)
    assert len(counts) > 1


@pytest.mark.parametrize("package", ["rosbags", "mcap.reader"])
def test_a_missing_package_is_named(tmp_path, monkeypatch, package):
    bag = write_clouds(tmp_path / "run", "mcap", CLOUDS[:1])
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"{package} is missing.*pip install"):
        read(bag)


def test_what_is_no_recording(tmp_path):
    (tmp_path / "1.las").write_bytes(b"LASF")
    os.mkfifo(tmp_path / "pipe.mcap")
    for path in (tmp_path, tmp_path / "1.las", tmp_path / "pipe.mcap"):
        with pytest.raises(InputError, match=r"readable are .*\.mcap.*\.pcd"):
            read(path)
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "missing")


@pytest.mark.parametrize(
    "kind", ["mcap", "sqlite", "ros1", "single_mcap_unchunked", "mcap_zstd_file"]
)
def test_memory_is_far_below_the_size_of_the_bag(tmp_path, kind):
    cloud = make_cloud(sweep(columns=2048)[0])
    bag = write_clouds(tmp_path / "run", kind, [restamped(cloud, EPOCH_NS + i) for i in range(80)])
    read(write_clouds(tmp_path / "imports", kind, CLOUDS[:1]))
    tracemalloc.start()
    try:
        with open_recording(bag) as recording:
            total = sum(cloud.data.nbytes for cloud in recording.messages())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == 80 * cloud.data.nbytes
    assert peak < total / 3


def gather(folder, kind, **builds):
    """A folder with a file for each name, holding what its function builds."""
    folder.mkdir()
    for index, (name, build) in enumerate(builds.items()):
        file = storage_file(write_bag(folder.parent / f"made_{index}", kind, build))
        shutil.move(file, folder / f"{name}{''.join(file.suffixes)}")
    return folder


def clouds_of(clouds):
    return lambda messages: map(messages.cloud, clouds)


KINDS = ["mcap", "sqlite", "ros1", "sqlite_zstd_file", "single_mcap_unchunked"]


@pytest.mark.parametrize("kind", KINDS)
def test_files_are_merged_by_time_whatever_their_names(tmp_path, kind):
    def gyro(messages):
        return [messages.imu(cloud.stamp_ns + 5, 0.25) for cloud in CLOUDS[:6]]

    parts = {"a": clouds_of(CLOUDS[3:6]), "b": clouds_of(CLOUDS[:3]), "imu": gyro}
    with open_recording(gather(tmp_path / "run", kind, **parts)) as recording:
        found = list(recording.messages(imu_topic="/imu"))
    assert contents(found[::2]) == contents(CLOUDS[:6])
    assert [sample.stamp_ns - 5 for sample in found[1::2]] == [c.stamp_ns for c in CLOUDS[:6]]
    assert recording.warnings == []


@pytest.mark.parametrize("kind", KINDS)
def test_files_that_cover_the_same_time_are_read_in_the_order_of_their_names(tmp_path, kind):
    folder = gather(tmp_path / "run", kind, a=clouds_of(CLOUDS[:6]), cut=clouds_of(CLOUDS[2:4]))
    found, recording = read(folder)
    assert contents(found) == contents([*CLOUDS[:6], *CLOUDS[2:4]])
    assert re.search(r"a\.\S+ and cut\.\S+ both hold /points", recording.warnings[0])


def test_rosbags_backup_is_left_out(tmp_path):
    parts = dict.fromkeys(["drive", "drive.orig"], clouds_of(CLOUDS[:3]))
    found, recording = read(gather(tmp_path / "run", "ros1", **parts))
    assert contents(found) == contents(CLOUDS[:3])
    assert "drive.orig.bag is left out" in recording.warnings[0]


def test_parts_with_a_pause_between_them_are_chained_with_a_warning(tmp_path):
    later = restamped(CLOUDS[1], EPOCH_NS + 3600 * 10**9)
    folder = write_split(tmp_path / "run", "mcap", [CLOUDS[:1], [later]])
    found, recording = read(folder)
    assert contents(found) == contents([CLOUDS[0], later])
    assert "3,600 s after" in recording.warnings[0]


def test_a_latched_message_in_each_part_is_no_overlap(tmp_path):
    def part(clouds):
        return lambda messages: [
            messages.static_transform(EPOCH_NS, "base_link", "lidar", (1, 0, 0)),
            *map(messages.cloud, clouds),
        ]

    assert_whole(gather(tmp_path / "run", "mcap", a=part(CLOUDS[:15]), b=part(CLOUDS[15:])))


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
@pytest.mark.parametrize("tail", [bytes(4), b"\xa5" * 7, bytes(1000)], ids=len)
def test_bytes_after_the_end_of_a_message(tmp_path, monkeypatch, kind, tail):
    def build(messages):
        serialise = messages.serialise
        monkeypatch.setattr(messages, "serialise", lambda message: serialise(message) + tail)
        yield messages.cloud(CLOUDS[0])
        yield messages.imu(CLOUDS[0].stamp_ns + 1, 0.25)
        yield messages.livox(*sweep(columns=2), EPOCH_NS + 2)

    bag = write_bag(tmp_path / "run", kind, build)
    with open_recording(bag, "/points") as recording:
        cloud, sample = recording.messages(imu_topic="/imu")
    assert (contents([cloud]), sample.angular_velocity) == (contents(CLOUDS[:1]), (0, 0, 0.25))
    (livox,), _ = read(bag, "/livox/lidar")
    np.testing.assert_array_equal(Reader().read(livox).points, sweep(columns=2)[0])


def test_an_mcap_whose_channel_counts_are_empty(tmp_path, monkeypatch):
    from mcap.records import Statistics

    write = Statistics.write
    monkeypatch.setattr(
        Statistics,
        "write",
        lambda self, stream: write(dataclasses.replace(self, channel_message_counts={}), stream),
    )
    assert_whole(write_clouds(tmp_path / "run", "single_mcap_lz4", CLOUDS[2::-1]), CLOUDS[:3])


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
def test_stamps_run_on_past_2038(tmp_path, kind):
    clouds = [restamped(CLOUDS[0], (2**31 + step) * 10**9) for step in (-1, 0, 1)]

    def build(messages):  # the same bits as unsigned seconds
        for cloud in clouds:
            entry = messages.cloud(cloud)
            entry[2].header.stamp.sec = int(np.uint32(entry[2].header.stamp.sec).view(np.int32))
            yield entry

    assert_whole(write_bag(tmp_path / "run", kind, build), clouds)


@pytest.mark.parametrize(
    ("error", "expected", "words"),
    [
        (MemoryError(), MemoryError, None),
        (RuntimeError("zstd decompress error: Allocation error"), MemoryError, None),
        (OSError(errno.EIO, "Input/output error"), InputError, "cannot read .*Input/output"),
    ],
)
@pytest.mark.parametrize(
    ("kind", "place"),
    [
        ("mcap", "mcap.reader.SeekingReader.get_summary"),
        ("mcap", "mcap.reader.breakup_chunk"),
        ("mcap", "numpy.frombuffer"),
        ("ros1", "rosbags.rosbag1.Reader.messages"),
        ("sqlite", "sqlite3.connect"),
        ("sqlite_zstd_messages", "zstandard.ZstdDecompressor"),
    ],
)
def test_a_fault_of_the_machine_is_not_damage(
    tmp_path, monkeypatch, kind, place, error, expected, words
):
    def fail(*_, **__):
        raise error

    bag = write_clouds(tmp_path / "run", kind, CLOUDS[:1])
    if "zstd" in kind:
        reader = SimpleNamespace(stream_reader=lambda *_, **__: SimpleNamespace(read1=fail))
        monkeypatch.setattr(place, lambda: reader)
    else:
        monkeypatch.setattr(place, fail)
    with pytest.raises(expected, match=words):
        read(bag)


def test_a_damaged_length_is_not_a_lack_of_memory(tmp_path):
    file = write_clouds(tmp_path / "run", "single_mcap_lz4", CLOUDS[:1])
    data = bytearray(file.read_bytes())
    struct.pack_into("<Q", data, data.index(b"lz4") + 3, 2**60)
    file.write_bytes(data)
    assert contents(read(file)[0]) == contents(CLOUDS[:1])

"""The decoder gives the right points or a clear refusal, whatever a message claims."""

import ctypes
import dataclasses
import mmap
import struct

import numpy as np
import pytest
from driver_layouts import EPOCH_NS, TIMED, UNTIMED, Reader, make_array, make_cloud, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from mad_icp_ros.common.arrays import MAX_POINTS
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.sensors import _decode
from mad_icp_ros.sensors.cloud import DTYPES, Cloud, Field, cloud_from_array, cloud_from_message
from mad_icp_ros.sensors.decoder import decode

POINTS, OFFSETS = sweep()
CLOUD = make_cloud(POINTS)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def points_of(cloud):
    return decode(cloud, 0.5, 120.0)[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("xyz", ["f4", "f8"])
@pytest.mark.parametrize("time", [dtype.str[1:] for dtype in DTYPES.values()])
def test_every_type_in_both_byte_orders_and_unaligned(order, xyz, time):
    values = np.arange(len(POINTS)) % 100 + 7
    array = np.zeros(
        len(POINTS), [("odd", "u1"), *((a, order + xyz) for a in "zxy"), ("t", order + time)]
    )
    array["x"], array["y"], array["z"], array["t"] = *POINTS.T, values
    points, times = decode(cloud_from_array(array, 0, ""), 0.5, 120.0)
    np.testing.assert_array_equal(points, POINTS)
    np.testing.assert_array_equal(times.first + times.ticks, values)
    assert (times.minimum, times.span) == (7, 99)


def test_64_bit_times_lose_no_digits():
    values = EPOCH_NS + np.arange(len(POINTS), dtype=np.uint64)
    words = np.column_stack([values & np.uint64(2**32 - 1), values >> np.uint64(32)])
    for xyz, field in [("<f4", values), ("<f4", words.astype("<u4")), (">f4", words.astype(">u4"))]:
        times = decode(make_cloud(POINTS, xyz=xyz, t=field), 0.5, 120.0)[1]
        assert times.first == EPOCH_NS
        np.testing.assert_array_equal(times.ticks, np.arange(len(POINTS)))


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_field_with_any_count_gives_its_first_value(count):
    cloud = make_cloud(POINTS, normal=POINTS, time=np.column_stack([OFFSETS] + [OFFSETS * 0] * 2))
    fields = [field._replace(count=count) for field in cloud.fields]
    scan = Reader().read(dataclasses.replace(cloud, fields=fields))
    np.testing.assert_array_equal(scan.points, POINTS)
    np.testing.assert_allclose(scan.offsets, OFFSETS, atol=1e-9)


@pytest.mark.parametrize("row_step", [0, 64, 64 * 12 + 4, 16 * 64 * 12, 2**32 - 1])
def test_a_wrong_row_step_is_ignored(row_step):
    cloud = dataclasses.replace(CLOUD, height=16, width=64, row_step=row_step)
    np.testing.assert_array_equal(points_of(cloud), POINTS)


@pytest.mark.parametrize("last_row_padded", [True, False])
def test_padded_rows(last_row_padded):
    rows = np.pad(POINTS.view(np.uint8).reshape(16, -1), ((0, 0), (0, 13)), constant_values=65)
    data = rows.tobytes()[: None if last_row_padded else -13]
    changes = {"height": 16, "width": 64, "row_step": rows.shape[1], "data": memoryview(data)}
    np.testing.assert_array_equal(points_of(dataclasses.replace(CLOUD, **changes)), POINTS)


def test_invalid_points_go_even_with_no_least_range():
    bad = [[np.nan, 1, 1], [1, np.inf, 1], [1, 1, -np.inf], [0, 0, 0], [1e300, 0, 0], [121, 0, 0]]
    points, _ = decode(make_cloud([*bad, [0.01, 0, 0], [120, 0, 0]], xyz="f8"), 0.0, 120.0)
    np.testing.assert_array_equal(points, np.float32([[0.01, 0, 0], [120, 0, 0]]))


def changed(**changes):
    return dataclasses.replace(CLOUD, **changes)


@pytest.mark.parametrize(
    ("cloud", "reason"),
    [
        (make_cloud(POINTS[:0]), "is empty"),
        (changed(height=0), "is empty"),
        (make_cloud(POINTS * np.nan), "none of the cloud's 1024 points"),
        (make_cloud(POINTS * 1000), "check min_range and max_range"),
        (changed(fields=CLOUD.fields[1:]), "no field x .* 'y', 'z'"),
        (changed(fields=[Field("range", 0, 7), Field("azimuth", 4, 7)]), "Cartesian"),
        (changed(data=CLOUD.data[:-1]), "truncated"),
        (changed(point_step=11), "does not fit"),
        (changed(point_step=0), "does not fit"),
        (changed(fields=[Field("x", 0, 99), *CLOUD.fields]), "x datatype 99"),
        (make_cloud(POINTS, xyz="i2"), "float32 or float64"),
        (changed(width=MAX_POINTS + 1), "the limit is 8,000,000"),
        (changed(width=2**32 - 1, height=2**32 - 1), "the limit is"),
    ],
)
def test_a_bad_cloud_is_refused_and_the_next_is_read(cloud, reason):
    reader = Reader()
    with pytest.raises(InputError, match=reason):
        reader.read(cloud)
    np.testing.assert_array_equal(reader.read(CLOUD).points, POINTS)


@pytest.mark.parametrize("field", [Field("t", 12, 6), Field("t", 0, 99), Field("t", 8, 6, 2)])
def test_a_time_field_outside_the_point_costs_only_the_deskewing(field):
    reader = Reader()
    scan = reader.read(changed(fields=[*CLOUD.fields, field]))
    np.testing.assert_array_equal(scan.points, POINTS)
    assert scan.offsets is None
    assert len(reader.warnings) == 1


def test_the_message_is_not_copied():
    array = make_array(POINTS)
    assert np.shares_memory(array, np.asarray(cloud_from_array(array, 0, "").data))


@pytest.fixture(scope="module")
def before_guard_page():
    """Places bytes so that reading one past their end kills the process."""
    pages = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    guard = ctypes.addressof(ctypes.c_char.from_buffer(pages)) + mmap.PAGESIZE
    assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(guard), mmap.PAGESIZE, 0) == 0

    def place(data):
        view = memoryview(pages)[mmap.PAGESIZE - len(data) : mmap.PAGESIZE]
        view[:] = data
        return view

    return place


def sizes(most):
    return st.integers(0, most) | st.sampled_from([2**31, 2**32 - 1])


@st.composite
def clouds(draw):
    """Clouds with any bytes, and mostly with one fault or none, so that many reach the C++."""
    step, height, width = draw(st.tuples(st.integers(8, 30), st.integers(1, 3), st.integers(1, 8)))
    offsets = st.integers(0, step - 4)
    fields = [Field(axis, draw(offsets), draw(st.sampled_from([7, 7, 7, 8]))) for axis in "xyz"]
    names = st.sampled_from(["t", "time", "x", "", "a\nb"])
    fields += draw(
        st.lists(st.builds(Field, names, offsets, st.integers(0, 11), sizes(3)), max_size=2)
    )
    row_step = width * step + draw(st.sampled_from([0, 0, 3]))
    alphabet = np.uint8([0x40, 0x41, 0xC1, 0x40, 0x41, 0x00, 0x7F, 0xFF])  # often within range
    data = np.random.default_rng(draw(st.integers(0, 999))).choice(alphabet, height * row_step)
    cloud = Cloud(
        EPOCH_NS, "", height, width, fields, draw(st.booleans()), step, row_step, data.data
    )
    faults = {
        "height": sizes(4),
        "width": sizes(9),
        "point_step": sizes(31),
        "row_step": sizes(300),
        "data": st.binary(max_size=700).map(memoryview),
        "fields": st.lists(
            st.builds(Field, st.sampled_from("xyzt"), sizes(30), sizes(255), sizes(3))
        ),
    }
    spoiled = draw(st.sets(st.sampled_from(sorted(faults)), max_size=2))
    return dataclasses.replace(cloud, **{name: draw(faults[name]) for name in sorted(spoiled)})


def slowly_decoded(cloud):
    packed, size = cloud.width * cloud.point_step, len(cloud.data)
    is_padded = size - cloud.row_step * (cloud.height - 1) in (packed, cloud.row_step)
    row_step = cloud.row_step if is_padded and cloud.row_step > packed else packed
    fields = [next(field for field in cloud.fields if field.name == axis) for axis in "xyz"]
    codes = ["<>"[cloud.is_bigendian] + DTYPES[field.datatype].char for field in fields]
    starts = [r * row_step + c * cloud.point_step for r, c in np.ndindex(cloud.height, cloud.width)]
    points = np.array(
        [
            [
                struct.unpack_from(c, cloud.data, at + f.offset)[0]
                for c, f in zip(codes, fields, strict=True)
            ]
            for at in starts
        ]
    )
    with np.errstate(all="ignore"):
        ranges = np.linalg.norm(points, axis=1)
    return points[(ranges >= 0.5) & (ranges <= 120)].astype(np.float32)


@SEEDED
@given(cloud=clouds())
def test_any_fields_and_bytes_give_the_points_or_a_refusal(before_guard_page, cloud):
    try:
        scan = Reader().read(dataclasses.replace(cloud, data=before_guard_page(cloud.data)))
    except InputError as error:
        assert ": " in str(error)
        assert "\n" not in str(error)
    else:
        np.testing.assert_array_equal(scan.points, slowly_decoded(cloud))
        assert scan.offsets is None or np.abs(scan.offsets).max() < 3


ANY_SIZE = st.integers(0, 12) | st.sampled_from([2**32, 2**63, 2**64 - 1])


@SEEDED
@given(
    shape=st.tuples(ANY_SIZE, ANY_SIZE),
    steps=st.tuples(ANY_SIZE.map(lambda size: size * 16 % 2**64), ANY_SIZE),
    offset=ANY_SIZE,
    time=st.none() | st.tuples(ANY_SIZE, st.integers(0, 12)),
    size=st.integers(0, 400),
)
def test_the_extension_checks_bounds_itself(before_guard_page, shape, steps, offset, time, size):
    xyz = [(0, 7), (0, 7), (offset, 7)]
    data = before_guard_page(b"\x40" * size)
    try:
        points = _decode.decode(data, shape, steps, False, xyz, time, (0.5, 120.0))[0]
    except ValueError:
        return
    assert (shape[0] - 1) * steps[0] + shape[1] * steps[1] <= size
    assert len(points) == shape[0] * shape[1]


def ros_message(cloud):
    messages = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2's sensor_msgs")
    names = ("height", "width", "is_bigendian", "point_step", "row_step")
    message = messages.PointCloud2(**{name: getattr(cloud, name) for name in names})
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(cloud.stamp_ns, 10**9)
    message.fields = [messages.PointField(**field._asdict()) for field in cloud.fields]
    message.data.frombytes(cloud.data)
    return message


def test_an_rclpy_message():
    message = ros_message(TIMED["velodyne"].cloud(POINTS, OFFSETS, EPOCH_NS))
    scan = Reader().read(cloud_from_message(message))
    np.testing.assert_array_equal(scan.points, POINTS)
    assert scan.stamp_ns + scan.offsets[0] * 1e9 == pytest.approx(EPOCH_NS, abs=300)


@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_against_sensor_msgs_py(name):
    oracle = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="PyPI has no sensor_msgs_py")
    message = ros_message((TIMED | UNTIMED)[name].cloud(POINTS, OFFSETS, EPOCH_NS))
    points, times = decode(cloud_from_message(message), 0.5, 120.0)
    expected = oracle.read_points(message).ravel()
    xyz = np.column_stack([expected[axis] for axis in "xyz"])
    valid = np.isfinite(xyz).all(axis=1) & xyz.any(axis=1)
    np.testing.assert_array_equal(points, xyz[valid])
    if times and times.field.count == 1:
        np.testing.assert_allclose(
            times.first + times.ticks, expected[times.field.name][valid], rtol=1e-15, atol=1e-12
        )

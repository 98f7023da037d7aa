"""`mad-icp inspect`, as a user runs it."""

import dataclasses

import numpy as np
import pytest
from bag_writers import write_bag, write_clouds
from driver_layouts import EPOCH_NS, PERIOD_NS, TIMED, make_cloud, sweep

from mad_icp_ros.parameters.settings import preset_names
from mad_icp_ros.recordings.sensor_guess import _FIELDS_OF_VIEW, guess_preset
from mad_icp_ros.sim import bag as simulated
from mad_icp_ros.sim.imu import Imu
from mad_icp_ros.sim.scenes import make_scene


def lines_of(result):
    assert result.status == 0, result.err
    return {line[:12].strip(): line[13:] for line in result.out.splitlines()}


def test_a_bag(mad_icp, tmp_path):
    def build(messages):
        yield messages.static_transform(EPOCH_NS, "base_link", "lidar", (0.5, 0, 1))
        for index in (0, 1, 2, 3, 9, 10, 10, 11):
            points, offsets = sweep(elevations_deg=(-45, 45))
            yield messages.cloud(
                TIMED["ouster"].cloud(points, offsets, EPOCH_NS + index * PERIOD_NS)
            )

    lines = lines_of(mad_icp("inspect", write_bag(tmp_path / "run", "sqlite", build)))
    assert lines["topics"].split() == ["/points", "8", "sensor_msgs/msg/PointCloud2"]
    assert lines["rate"] == "10.0 Hz over 1.1 s"
    assert lines["gaps"] == "1, the longest 0.60 s, 0.3 s from the start"
    assert lines["bad stamps"] == "1 repeated, 0 going back"
    assert "t uint32" in lines["fields"]
    assert "[0.5, 0.0, 1.0] m in base_link" in lines["mount"]
    assert lines["point times"] == "field 't', nanoseconds, relative to the header's stamp"
    assert lines["sweep"].startswith("0.0984 s")
    assert lines["range"].startswith("3.01 to 40.0 m")
    assert "--lidar ouster_os0" in lines["preset"]


@pytest.mark.parametrize(
    ("model", "label", "words"),
    [
        (Imu(), "imu use", "--imu-topic /imu"),
        (Imu(), "imu force", "m/s²"),
        (Imu(), "imu mount", "the cloud's frame name"),
        (Imu(in_g=True), "imu force", "in g"),
        (Imu(has_accelerometer=False), "imu force", "only the gyro"),
        (Imu(rate_hz=10), "imu rate", "10 Hz, with gaps of up to 100 ms: too slow"),
    ],
)
def test_an_imu_is_described(mad_icp, tmp_path, model, label, words):
    scene = dataclasses.replace(make_scene("warehouse", duration_s=0.3), imu_model=model)
    assert (
        words in lines_of(mad_icp("inspect", simulated.write_bag(scene, tmp_path, imu=True)))[label]
    )


def test_an_imu_on_another_clock_and_without_tf(mad_icp, tmp_path):
    def build(messages):
        for stamp_ns in range(EPOCH_NS, EPOCH_NS + 3 * PERIOD_NS, PERIOD_NS):
            topic, _, imu = messages.imu(stamp_ns + 37 * 10**9, 0.1)
            yield topic, stamp_ns - 1, imu
            yield messages.cloud(TIMED["ouster"].cloud(*sweep(), stamp_ns))

    lines = lines_of(mad_icp("inspect", write_bag(tmp_path / "run", "mcap", build)))
    assert "37.0 s after the clouds" in lines["imu use"]
    assert "no static transform places its frame 'imu'" in lines["imu mount"]


def test_each_of_several_topics_is_described(mad_icp, tmp_path):
    def build(messages):
        yield messages.cloud(make_cloud(np.zeros((0, 3))), "/empty\x1b[2J")
        yield messages.livox(*sweep(elevations_deg=(-7, 52)), EPOCH_NS)

    result = mad_icp("inspect", write_bag(tmp_path / "run", "mcap", build))
    assert "cloud is empty" in lines_of(result)["skipped"]
    assert "livox_mid360" in lines_of(result)["preset"]
    assert "with --topic" in result.out
    assert "\x1b" not in result.out


def test_a_cut_bag_and_no_bag(mad_icp, tmp_path):
    bag = write_clouds(tmp_path / "run", "single_mcap_unchunked", [make_cloud(sweep()[0])] * 3)
    bag.write_bytes(bag.read_bytes()[:-5000])
    result = mad_icp("inspect", bag)
    assert lines_of(result)["scans"].startswith("2,")
    assert "cut short" in result.err
    result = mad_icp("inspect", tmp_path / "missing")
    assert (result.status, result.err.count("\n")) == (1, 1)


@pytest.mark.parametrize(("name", "view"), _FIELDS_OF_VIEW)
def test_each_sensor_is_recognised_on_its_makers_topic(name, view):
    points, _ = sweep(elevations_deg=view[:2], turn=view.width_deg / 360)
    assert guess_preset(f"/{name.partition('_')[0]}/points", make_cloud(points), points) == name
    assert name in preset_names()


def test_a_depth_camera_and_an_unknown_sensor():
    points, _ = sweep(elevations_deg=(50, 90))
    assert guess_preset("/points", make_cloud(points), points) == "depth_camera"
    points, _ = sweep(elevations_deg=(-85, 0))
    assert guess_preset("/points", make_cloud(points), points) is None

"""QoS, overload, other sensors and failures, on the real node."""

import dataclasses
import signal

import drive
import pytest
from robot import BEST_EFFORT, RELIABLE, pose_of, stamp_ns  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2
from std_srvs.srv import Trigger

from mad_icp_ros.ros.messages import time_message
from mad_icp_ros.ros.playback.player import imu_message, wheel_message
from mad_icp_ros.sim.imu import Imu as SimulatedImu


def around_register(statement):
    """A prelude that runs a statement before each registration."""
    return f"""
import itertools, time
from mad_icp_ros.estimation.tracker import Tracker
register, calls = Tracker.register_parts, itertools.count()
def changed(*args, **options):
    call = next(calls)
    {statement}
    return register(*args, **options)
Tracker.register_parts = changed
"""


def thinned(cloud):
    """Small enough for best-effort delivery to be sure."""
    rows = [cloud.data[at : at + 16] for at in range(0, cloud.data.nbytes, 16 * 9)]
    data = memoryview(b"".join(rows))
    return dataclasses.replace(cloud, width=len(rows), row_step=data.nbytes, data=data)


def test_the_subscription_follows_a_driver_that_starts_late_and_restarts(robot):
    robot.node.create_publisher(PointCloud2, "ouster/points", BEST_EFFORT)
    warning = robot.start().wait_for_log(f"{robot.namespace}/ouster/points")
    assert f"no clouds on {robot.namespace}/points" in warning

    def reliabilities():
        readers = robot.node.get_subscriptions_info_by_topic(f"{robot.namespace}/points")
        return [reader.qos_profile.reliability for reader in readers]

    clouds = map(thinned, drive.clouds(0, 12))
    for qos in (RELIABLE, BEST_EFFORT, RELIABLE):
        robot.connect(qos)
        robot.wait(lambda qos=qos: qos.reliability in reliabilities())
        robot.synchronise()
        robot.feed([next(clouds), next(clouds)])
        robot.wait(lambda qos=qos: reliabilities() == [qos.reliability])
        robot.feed([next(clouds), next(clouds)])
    _, values = robot.wait_for_status(lambda _, values: values["processed"] == "12")
    assert (values["received"], values["skipped"], values["lost"]) == ("12", "0", "0")


def test_under_overload_the_oldest_scans_go_and_are_counted(robot):
    # Nothing watches the clouds here, so building one would be a fault.
    prelude = around_register("time.sleep(0.25)") + "Tracker.deskew = Tracker.keyframe_map = None"
    robot.start(max_delay=0.1, deadline=0, map_resolution=0, prelude=prelude).connect()
    robot.feed(drive.clouds(0, 1))
    for cloud in drive.clouds(1, 12):
        robot.send(cloud)
    robot.wait(lambda: stamp_ns(robot.odom[-1]) > drive.cloud(11).stamp_ns)
    robot.wait_for_status(lambda _, values: int(values["dropped"]) == 12 - len(robot.odom))
    assert len(robot.odom) < 8
    assert "scans were dropped" in robot.log
    assert stamp_ns(robot.feed([drive.cloud(12)])[0]) > drive.cloud(12).stamp_ns
    assert "failed" not in robot.log
    assert "map_resolution" in robot.call("save_map").message


def test_an_imu_and_wheels_are_used_live_and_missed_when_they_stop(robot):
    lidar_from_imu = drive.rigid((0, 0.1, 0.2), (90, 0, 90))
    robot.publish_static(
        ("base_link", "lidar", drive.BASE_FROM_LIDAR), ("lidar", "imu", lidar_from_imu)
    )
    report = (
        "print('given', getattr(args[0].imu_report, 'gyro', None) == 0, "
        "args[3] is not None, flush=True)"
    )
    robot.start(imu_topic="imu", wheel_topic="wheels", prelude=around_register(report)).connect()
    imu, wheels = robot.publisher(Imu, "imu", BEST_EFFORT), robot.publisher(Odometry, "wheels")
    samples = drive.imu_samples(
        drive.with_imu(drive.scene(), SimulatedImu(sensor_from_imu=lidar_from_imu)), "imu"
    )
    odometry = drive.wheel_samples(drive.scene())
    for index in range(16):
        for sample in samples[20 * index : 20 * index + 20]:
            imu.publish(imu_message(sample))
        for sample in odometry[5 * index : 5 * index + 5]:
            wheels.publish(wheel_message(sample))
        if index >= 2:
            robot.feed([drive.cloud(index - 2)])
    assert robot.log.count("given True True") >= 12
    assert "tracking goes on without it" not in robot.log
    assert "is turned by" not in robot.log
    robot.wait_for_status(lambda _, values: values.get("imu_rate_hz") == "200")

    robot.feed(drive.clouds(14, 24))
    assert "imu (gyro) has no samples" in robot.log
    assert "wheels (wheels) has no samples" in robot.log
    robot.wait_for_status(lambda status, _: "gyro" in status.message)


def test_the_imu_carries_the_pose_past_the_last_scan(robot):
    robot.publish_static(("base_link", "lidar", drive.BASE_FROM_LIDAR))
    robot.start(imu_topic="imu").connect()
    imu = robot.publisher(Imu, "imu", BEST_EFFORT)
    predicted = robot.listen(Odometry, "mad_icp/odom_predicted")
    robot.synchronise()
    samples = iter(drive.imu_samples(drive.scene()))

    def play_imu(until_ns):
        for sample in samples:
            imu.publish(imu_message(sample))
            if sample.stamp_ns > until_ns:
                return

    for cloud in drive.clouds(0, 15):
        play_imu(cloud.stamp_ns + 110 * 10**6)
        robot.feed([cloud])
    first_ns, last_ns = stamp_ns(robot.odom[0]), stamp_ns(robot.odom[-1])
    play_imu(last_ns + 200 * 10**6)
    robot.wait(lambda: predicted and stamp_ns(predicted[-1]) > last_ns + 190 * 10**6)

    stamps_ns = [stamp_ns(message) for message in predicted]
    assert stamps_ns == sorted(set(stamps_ns))
    assert sum(stamp > last_ns for stamp in stamps_ns) > 30
    assert (predicted[-1].header.frame_id, predicted[-1].child_frame_id) == ("odom", "base_link")
    truth = drive.true_base_pose(stamps_ns[-1], first_ns)
    assert drive.error(pose_of(robot.odom[-1]), truth)[1] > 5
    assert (drive.error(pose_of(predicted[-1]), truth) < (0.05, 1.0)).all()


def test_an_exception_is_reported_and_survived_and_endless_ones_end_the_node(robot):
    robot.start(prelude=around_register("assert call in (0, 2), 'broken'")).connect()
    robot.feed([drive.cloud(0)])
    robot.send(drive.cloud(1))
    robot.feed([drive.cloud(2)])
    status, _ = robot.wait_for_status(lambda _, values: values["failures"] == "1")
    assert status.level == DiagnosticStatus.ERROR
    assert "AssertionError: broken" in robot.log
    for cloud in drive.clouds(3, 14):
        robot.send(cloud)
    assert robot.wait(robot.process.poll) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_a_busy_node_cleanly_even_when_repeated(robot, number):
    robot.start(tf_rate=100).connect().feed([drive.cloud(0)])
    for cloud in drive.clouds(1, 10):
        robot.send(cloud)
    while robot.process.poll() is None:
        robot.process.send_signal(number)
        robot.spin(0.02)
    assert robot.process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "max_range:=-1"], ["max_range", "0.1 to 1000"]),
        (["-p", "max_rnage:=50"], ["did you mean max_range"]),
        (["-p", "lidar:=ouster"], ["ouster_os1", "velodyne_vlp16"]),
        (["-p", "wheel_topic:=odom"], ["wheel_topic", "own output"]),
        (["-p", "imu_topic:=my imu"], ["imu_topic", "topic name"]),
        (["--params-file", "absent.yaml"], ["absent.yaml"]),
        (["--no-such-option"], ["--no-such-option"]),
    ],
)
def test_a_bad_start_is_refused_in_one_line(robot, arguments, words):
    assert robot.wait(robot.start(extra_args=arguments).process.poll) == 1
    (line,) = robot.log.splitlines()
    assert all(word in line for word in words)


def test_a_parameter_file_from_a_windows_editor_is_read(robot):
    text = "/**:\r\n\tros__parameters:\r\n\t\todom_frame: odométrie\r\n\t\tmax_range: 100\r\n"
    (robot.folder / "robot.yaml").write_bytes(text.encode("utf-16"))
    robot.start(extra_args=["--params-file", "robot.yaml"]).connect()
    assert robot.feed([drive.cloud(0)])[0].header.frame_id == "odométrie"


def test_after_a_drivers_pause_the_transport_is_not_blamed(robot):
    robot.start().connect().feed([*drive.clouds(0, 5), *drive.clouds(12, 15)])
    assert "paused" in robot.wait_for_log("7 scans never reached")
    assert "DDS" not in robot.log


def test_clouds_are_taken_while_the_map_is_written(robot):
    prelude = """
import pathlib, time
from mad_icp_ros.mapping.accumulated_map import AccumulatedMap
save = AccumulatedMap.save
def slowly(*args):
    print('writing', flush=True)
    while not pathlib.Path('go_on').exists():
        time.sleep(0.01)
    return save(*args)
AccumulatedMap.save = slowly
"""
    robot.start(prelude=prelude).connect().feed(drive.clouds(0, 3))
    client = robot.node.create_client(Trigger, "mad_icp/save_map")
    robot.wait(client.service_is_ready)
    saved = client.call_async(Trigger.Request())
    try:
        robot.wait_for_log("writing")
        robot.feed(drive.clouds(3, 6))
        assert not saved.done()
    finally:
        (robot.folder / "go_on").touch()
    assert robot.wait(saved.result).success


@pytest.mark.parametrize(("lead_s", "words"), [(-1.0, "s before"), (1.2, "s after"), (0.0, "")])
def test_a_clock_that_stops_the_predicted_tf_is_reported(robot, lead_s, words):
    robot.start(tf_rate=50, use_sim_time=True).connect()
    clock = robot.publisher(Clock, "clock")
    for cloud in drive.clouds(0, 8):
        now_ns = cloud.stamp_ns + round((0.1 - lead_s) * 1e9)
        clock.publish(Clock(clock=time_message(now_ns)))
        robot.synchronise().feed([cloud])
    status, _ = robot.wait_for_status(lambda _, values: values["processed"] == "8")
    for told in (robot.log, status.message):
        assert ("the predicted TF" in told) == bool(words)
        assert words in told

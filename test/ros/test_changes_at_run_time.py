"""Maps, roles and parameters change while the nodes run, and outlast a node that is killed."""

import shutil
import signal

import drive
import numpy as np
import pytest
from revisit import changed_map, saved, true_start
from robot import LATCHED, pose_of, stamp_ns  # skips without ROS
from visiting import Visiting, initial_pose

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty, SetBool, Trigger

from mad_icp_ros import Map
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.ros.restart_notes import FILE_VARIABLE
from mad_icp_ros.sim.motion import rigid

RIGHT = (0.06, 1.0)  # metres and degrees
LOCALIZER, MAPPER = "mad_icp_localizer", "mad_icp_mapper"
MODE = f"{LOCALIZER}/set_localization_mode"


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


@pytest.fixture
def twins(robot):
    """No search finds a robot in it, so a pose must have been handed on."""
    return changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])


def test_a_robot_changes_between_localising_and_extending(robot, twins):
    odometry, health, node = robot.health_of("mad_icp"), robot.health_of(LOCALIZER), Visiting(robot)
    node.start(map=twins, initial_pose=true_start(node.scene).tolist())
    first = node.drive_until_it_is(health, "LOCALIZED")
    assert first["mapId"] == contents_of(Map.load(twins)).id
    for keys in (first, odometry()):
        assert keys["positionInitialized"] == "true"
        assert float(keys["localizationScore"]) > 0.4
        assert 0 < float(keys["deviationRange"]) < 0.3
    assert "nothing to save" in robot.ask(Trigger, f"{LOCALIZER}/save_map").message

    assert robot.ask(SetBool, MODE, data=False).success
    node.drive_until_it_is(health, "MAPPING")
    for _ in range(30):
        node.step()
    assert (node.error_of(node.poses[-1]) < RIGHT).all()

    assert robot.ask(SetBool, MODE, data=True).success
    second = node.drive_until_it_is(health, "LOCALIZED")
    assert (node.error_of(node.poses[-1]) < RIGHT).all()
    assert len(contents_of(Map.load(twins)).visits) == 2
    assert second["mapId"] == first["mapId"]
    assert second["mapVersion"] not in ("", first["mapVersion"])


def test_a_cloud_cannot_be_extended_and_the_localiser_goes_on(robot):
    health = robot.health_of(LOCALIZER)
    node = Visiting(robot).start(map=saved()[0] / "map.pcd")
    answer = robot.ask(SetBool, MODE, data=False)
    assert (answer.success, "cannot be extended" in answer.message) == (False, True)
    assert node.drive_until_it_is(health, "LOCALIZED")["mapId"] == "map.pcd"


def test_load_map_takes_another_floor_and_a_bad_one_changes_nothing(robot, twins):
    load_map = pytest.importorskip("nav2_msgs.srv", reason="needs nav2_msgs").LoadMap
    grids, health = robot.listen(OccupancyGrid, "map", LATCHED), robot.health_of(LOCALIZER)
    node = Visiting(robot).start(map=saved()[0])
    first = node.drive_until_it_is(health, "LOCALIZED")

    damaged = shutil.copytree(saved()[0], robot.folder / "damaged")
    (damaged / "keyframes" / "index.json").write_text("{")
    shutil.copy(saved()[0] / "map.yaml", robot.folder)
    for url, result in [("none", 1), ("", 1), ("x" * 999, 1), (damaged, 2), ("map.yaml", 3)]:
        assert robot.ask(load_map, "map_server/load_map", map_url=str(url)).result == result
    assert node.drive_until_it_is(health, "LOCALIZED")["mapVersion"] == first["mapVersion"]

    above = changed_map(robot.folder / "above", [(0, 0, 4), (60, 0, 4)])
    answer = robot.ask(load_map, "map_server/load_map", map_url=f"file://{above}")
    assert (answer.result, answer.map.info.width > 1.5 * grids[0].info.width) == (0, True)
    robot.wait(lambda: grids[-1].data == answer.map.data)
    assert node.drive_until_it_is(health, "LOCALIZED")["mapVersion"] != first["mapVersion"]
    node.poses[-1].pose.pose.position.z -= 4
    assert (node.error_of(node.poses[-1]) < RIGHT).all()


def test_the_latched_pose_is_withdrawn_and_a_binding_one_holds_outside_the_map(robot, twins):
    health, node = robot.health_of(LOCALIZER), Visiting(robot)
    node.start(map=twins, initial_pose=true_start(node.scene).tolist(), transform_tolerance=0.25)
    node.drive_until_it_is(health, "LOCALIZED")
    for ahead_s in (0.25, 2):
        assert robot.set_parameter(LOCALIZER, "transform_tolerance", ahead_s).successful
        due_ns = stamp_ns(node.step()) + round(ahead_s * 1e9)
        robot.wait(lambda due_ns=due_ns: due_ns in map(stamp_ns, node.corrections()))

    node.call(Empty, "reinitialize_global_localization")
    assert node.drive_until_it_is(health, "SEARCHING")["deviationRange"] == "inf"
    late = robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
    assert robot.wait(lambda: late)[-1].pose.covariance[0] > 1e3

    assert robot.set_parameter(LOCALIZER, "binding_initial_pose", True).successful
    rviz = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    rviz.publish(initial_pose("map", stamp_ns(robot.odom[-1]), rigid((500, 0, 0))))
    node.drive_until_it_is(health, "OFF_MAP")
    assert node.poses[-1].pose.pose.position.x == pytest.approx(500, abs=1.5)


def test_the_boxes_and_the_range_change_between_two_scans(robot):
    clouds, scans = iter(drive.clouds(0, 20)), robot.listen(PointCloud2, "mad_icp/deskewed")
    robot.start(max_range=6.0).connect()

    def next_scan():
        scans.clear()
        while not scans:
            robot.feed([next(clouds)])
            robot.spin(0.3)
        return np.frombuffer(scans[-1].data, "f4").reshape(-1, 3)

    assert np.linalg.norm(next_scan(), axis=1).max() < 6.3
    assert robot.set_parameter("mad_icp", "max_range", 40).successful
    assert np.linalg.norm(next_scan(), axis=1).max() > 10
    for boxes, is_empty in [([0.0, -50.0, -50.0, 50.0, 50.0, 50.0], True), ([], False)]:
        assert robot.set_parameter("mad_icp", "self_filter_boxes", boxes).successful
        assert (next_scan()[:, 0].max() < 1) == is_empty
    for name, value, words in [
        ("min_range", 50.0, "below max_range"),
        ("self_filter_boxes", [1.0], "six for each box"),
        ("b_max", 0.3, "read-only"),
    ]:
        answer = robot.set_parameter("mad_icp", name, value)
        assert (answer.successful, words in answer.reason) == (False, True)
    assert np.linalg.norm(next_scan(), axis=1).max() > 10


def kill(robot, process):
    robot.spin(0.5)  # the notes are taken five times a second
    robot.stop(signal.SIGKILL, process)


def test_a_restarted_odometry_has_its_pose_and_its_parameters(robot, monkeypatch):
    monkeypatch.setenv(FILE_VARIABLE, str(robot.folder / "notes.json"))
    node, scans = Visiting(robot), robot.listen(PointCloud2, "mad_icp/deskewed")
    robot.start(base_frame="base_link").connect()
    for _ in range(25):
        before = pose_of(node.step())
    robot.set_parameter("mad_icp", "max_range", 4.0)
    kill(robot, robot.process)
    robot.start(base_frame="base_link")
    robot.wait(lambda: robot.log.count("waiting for clouds") == 2)
    robot.connect()
    assert pose_of(node.step()) == pytest.approx(before)
    scans.clear()
    points = np.frombuffer(node.drive_until(lambda: scans)[-1].data, "f4").reshape(-1, 3)
    assert np.linalg.norm(points, axis=1).max() < 4.3


def test_a_restarted_localiser_has_its_place_though_the_robot_went_on(robot, twins, monkeypatch):
    health, node = robot.health_of(LOCALIZER), Visiting(robot)
    given = {"map": twins, "initial_pose": true_start(node.scene).tolist()}
    node.start_odometry()
    monkeypatch.setenv(FILE_VARIABLE, str(robot.folder / "notes.json"))
    node.start(**given).drive_until_it_is(health, "LOCALIZED")
    kill(robot, node.process)
    for _ in range(50):
        node.step()
    node.start(**given)
    node.poses.clear()
    assert (node.error_of(node.drive_until(lambda: node.poses)[-1]) < RIGHT).all()


def test_a_restarted_mapper_goes_on_with_its_map(robot, monkeypatch):
    health, node, site = robot.health_of(MAPPER), Visiting(robot), robot.folder / "site"
    poses = robot.listen(PoseWithCovarianceStamped, "pose", LATCHED)
    node.start_odometry()
    monkeypatch.setenv(FILE_VARIABLE, str(robot.folder / "notes.json"))
    node.start("mapping_node", map_folder=site)
    first = node.drive_until(lambda: health().get("mapVersion") and health())
    kill(robot, node.process)
    for _ in range(10):
        node.step()
    node.start("mapping_node", map_folder=site)
    assert node.drive_until_it_is(health, "MAPPING")["mapId"] == first["mapId"] != ""
    position = poses[-1].pose.pose.position
    true = np.linalg.inv(node.true_pose(stamp_ns(robot.odom[0]))) @ node.true_pose(
        stamp_ns(poses[-1])
    )
    assert [position.x, position.y] == pytest.approx(true[:2, 3], abs=0.06)
    reports = (status for array in robot.diagnostics for status in array.status)
    assert any(status.name.endswith(MAPPER) and status.message == "MAPPING" for status in reports)

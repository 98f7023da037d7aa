"""The mapping node goes on with a saved map, and both nodes take GNSS."""

import shutil

import numpy as np
import pytest
from drive import error
from revisit import changed_map, saved, visit
from robot import LATCHED, pose_of, stamp_ns  # skips without ROS
from sites import garage
from visiting import Visiting, initial_pose

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix

from mad_icp_ros import Map, Mapper
from mad_icp_ros.mapping.grid.files import read_grid
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.ros.messages import fix_message
from mad_icp_ros.sim.drifting import fed
from mad_icp_ros.sim.gnss import ANTENNA_FRAME, RTK, WORLD, errors_m
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.scene import time_of


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


def assert_is_placed(node):
    node.drive_until(node.corrections)
    odometry = node.step()
    in_map = pose_of(node.corrections()[-1]) @ pose_of(odometry)
    assert (error(in_map, node.true_pose(stamp_ns(odometry))) < (0.06, 1.0)).all()


def test_the_mapper_finds_itself_in_a_map_and_saves_the_next_edition_there(robot):
    site = shutil.copytree(saved()[0], robot.folder / "site")
    grids = robot.listen(OccupancyGrid, "map", LATCHED)
    node = Visiting(robot).start("mapping_node", map=site)
    assert 100 in robot.wait(lambda: grids)[0].data  # for the user to click on
    assert_is_placed(node)
    for _ in range(60):
        node.step()
    assert robot.stop(process=node.process) == 0
    assert len(contents_of(Map.load(site)).visits) == 2
    assert (Map.load(site / "earlier_1").poses == Map.load(saved()[0]).poses).all()


def test_between_like_places_the_mapper_gives_no_tf_until_it_is_given_a_pose(robot):
    twins = changed_map(robot.folder / "twins", [(0, 0, 0), (100, 0, 0)])
    health = robot.listen(DiagnosticStatus, "mad_icp_mapper/health")
    node = Visiting(robot, is_parked=True).start("mapping_node", map=twins)
    rviz = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    for _ in range(25):
        now_ns = stamp_ns(node.step())
    assert "has not been found in the earlier map" in health[-1].message
    assert not node.corrections()
    rviz.publish(
        initial_pose("map", now_ns, node.true_pose(now_ns) @ rigid((1, 1, 0), (0.4, 0, 0)))
    )
    assert_is_placed(node)


def test_the_mapper_takes_fixes_and_the_localiser_gives_its_own(robot):
    node, site = Visiting(robot), robot.folder / "site"
    mount = "base_link", "lidar", node.scene.base_from_sensor
    robot.publish_static(mount, ("base_link", ANTENNA_FRAME, rigid(RTK.antenna_m)))
    node.start("mapping_node", map_folder=site, gnss_topic="fix")
    receiver = robot.publisher(NavSatFix, "fix", qos_profile_sensor_data)
    for fix in list(RTK.fixes(node.scene))[:20]:
        receiver.publish(fix_message(fix))
        for _ in range(5):
            node.step()
    assert robot.stop(process=node.process) == 0
    robot.wait_for_log("lost its reader")
    assert Map.load(site).to_geodetic([[0, 0, 0]]).shape == (1, 3)

    own = robot.listen(NavSatFix, "gps/filtered")
    fix = node.start(map=site, gnss_topic="fix").drive_until(lambda: own)[-1]
    truth = node.scene.base.pose_at(time_of(stamp_ns(fix)))[:3, 3]
    assert errors_m(np.array([[fix.latitude, fix.longitude, fix.altitude]]), truth)[0] < 0.1
    assert fix.header.frame_id == "base_link"
    assert 0 < fix.position_covariance[0] < 0.05**2


@pytest.mark.parametrize("name", ["localization_node", "mapping_node"])
def test_a_waypoint_on_the_earth_is_turned_into_a_goal_and_back(robot, name):
    services = pytest.importorskip("robot_localization.srv", reason="needs robot_localization")
    from geographic_msgs.msg import GeoPoint

    scene, mapper = visit(20), Mapper()
    for fix in RTK.fixes(scene):
        mapper.add_fix(fix.stamp_ns, *fix.geodetic, fix.covariance, RTK.antenna_m)
    fed(mapper, scene).finish().save(robot.folder / "site")
    node = Visiting(robot).start(name, map=robot.folder / "site")
    start, goal = scene.base.pose_at([0.0, 15.0])
    latitude, longitude, altitude = WORLD.geodetic(goal[None, :3, 3])[0].tolist()
    waypoint = GeoPoint(latitude=latitude, longitude=longitude)
    point = node.call(services.FromLL, "fromLL", ll_point=waypoint).map_point
    assert [point.x, point.y] == pytest.approx(np.linalg.solve(start, goal)[:2, 3], abs=0.1)
    back = node.call(services.ToLL, "toLL", map_point=point).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((latitude, longitude), abs=1e-8)
    assert back.altitude == pytest.approx(altitude + scene.base_from_sensor[2, 3], abs=0.1)


def test_the_localiser_publishes_the_grid_of_the_storey_that_it_is_on(robot):
    (scene, site), folder = garage(), robot.folder / "site"
    site.save(folder)
    grids, node = robot.listen(OccupancyGrid, "map", LATCHED), Visiting(robot, scene=scene)
    for _ in range(len(scene) - 40):  # to the deck
        next(node.scans)
    x, y, z = scene.base.pose_at(scene.duration_s - 4)[:3, 3].tolist()
    node.start(map=folder, initial_pose=[x, y, z, 0.0])
    node.drive_until(lambda: node.poses)
    deck = read_grid(folder / "map_up_1.yaml").cells.tobytes()
    robot.wait(lambda: grids and grids[-1].data.tobytes() == deck)

"""A fleet's life under the real Nav2: a changed site, new editions, and killed nodes."""

import re
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from installed import launch, share_folder
from navigating import Navigation
from revisit import saved
from robot import LATCHED, Robot  # skips without ROS
from visiting import Visiting

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import SetBool

from mad_icp_ros import Map
from mad_icp_ros.mapping.site_map import contents_of

LOCALIZER = "mad_icp_localizer"
FIRST_GOAL = (4, -1)

CHANGE_MAP = """
import rclpy, time
from nav2_simple_commander.robot_navigator import BasicNavigator
rclpy.init()
navigator = BasicNavigator()
time.sleep(5)  # DDS drops the answer to a process that it hardly knows yet
navigator.changeMap({!r})
"""


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    share_folder("nav2_bringup")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


def wait_until(robot, health, status):
    return robot.wait(lambda: health().get("status") == status and health(), 120)


@pytest.mark.timeout(900)
def test_the_whole_story(tmp_path):
    share_folder("nav2_simple_commander")
    site, second = tmp_path / "site", tmp_path / "second"
    with Robot(tmp_path) as robot:
        Navigation(robot).launch("--no-map", slam=True, map_folder=site).go_to(*FIRST_GOAL)

    (later := tmp_path / "later").mkdir()
    with Robot(later) as robot:
        health = robot.health_of(LOCALIZER)
        poses = robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        navigation = Navigation(robot).launch(
            *("--no-map", "--place", "wing", "--start", 0, 1, 0),
            map=site,
            initial_pose=[0, 1, 0],
            use_respawn=True,
        )
        first = wait_until(robot, health, "LOCALIZED")
        navigation.go_to(*FIRST_GOAL)

        assert robot.set_parameter(LOCALIZER, "map_folder", str(second)).successful
        assert robot.ask(SetBool, f"{LOCALIZER}/set_localization_mode", data=False).success
        wait_until(robot, health, "MAPPING")
        navigation.go_to(5.5, 0)
        navigation.drive_by_hand_along_x(10.5)
        assert robot.ask(SetBool, f"{LOCALIZER}/set_localization_mode", data=True).success

        # As a fleet's manager would hand the edition out.
        handed_out = shutil.copytree(second, tmp_path / "handed_out")
        script = CHANGE_MAP.format(str(handed_out / "map.yaml"))
        commander = robot.spawn([sys.executable, "-c", script, *robot.ros_args])
        robot.wait(lambda: commander.poll() is not None)
        assert "Change map request was successful" in robot.log
        now = wait_until(robot, health, "LOCALIZED")
        assert (now["mapId"], now["mapVersion"] != first["mapVersion"]) == (first["mapId"], True)

        navigation.send_goal(*FIRST_GOAL)
        navigation.kill("localization_node")
        assert wait_until(robot, health, "LOCALIZED")["mapVersion"] == now["mapVersion"]
        navigation.go_to(*FIRST_GOAL)
        navigation.wait(1)
        position = poses[-1].pose.pose.position
        assert [position.x, position.y] == pytest.approx(navigation.position, abs=0.05)
    assert len(contents_of(Map.load(site)).visits) == 1


@pytest.mark.timeout(600)
def test_it_takes_its_next_goal_after_any_node_is_killed(robot):
    health, site = robot.health_of("mad_icp_mapper"), robot.folder / "site"
    navigation = Navigation(robot).launch("--no-map", slam=True, map_folder=site, use_respawn=True)
    map_id = robot.wait(lambda: health().get("mapVersion") and health())["mapId"]
    for name, goal in [("odometry_node", (5, 1)), ("mapping_node", (0, 1)), ("gate_node", (5, 1))]:
        navigation.send_goal(*goal)
        navigation.kill(name)
        navigation.go_to(*goal)
    assert health()["mapId"] == map_id


@pytest.mark.timeout(600)
def test_two_robots_share_one_map(tmp_path):
    site = tmp_path / "site"
    with Robot(tmp_path) as robot:
        Navigation(robot).launch("--no-map", slam=True, map_folder=site).go_to(*FIRST_GOAL)
    for name in "ab":
        (tmp_path / name).mkdir()
    with Robot(tmp_path / "a") as one, Robot(tmp_path / "b") as other:
        # Each simulator has a clock of its own.
        fleet = [
            Navigation(robot).launch(
                *("--no-map", "--rate", 0.5, "--start", *start),
                clock=f"{robot.namespace}/clock",
                map=site,
            )
            for robot, start in ((one, (0, 1.5, 0)), (other, (5, -1.5, 3)))
        ]
        goals = (1.5, 1.5), (3.5, -1.5)
        for navigation, goal in zip(fleet, goals, strict=True):
            navigation.send_goal(*goal)
        one.wait(lambda: other.spin(0.02) or all(each.result.done() for each in fleet), 150)
        for navigation, goal in zip(fleet, goals, strict=True):
            navigation.robot.spin(3)  # its true poses have queued up while the other was heard
            navigation.assert_arrives(*goal)


def write_mask(path, darkness, x_m, y_m):
    """Over the whole room, with one dark rectangle."""
    x, y = np.meshgrid(np.arange(-3, 7, 0.1), np.arange(3.4, -3.55, -0.1))
    is_dark = (x > x_m[0]) & (x < x_m[1]) & (y > y_m[0]) & (y < y_m[1])
    pixels = np.where(is_dark, round(255 * (1 - darkness)), 255).astype(np.uint8)
    path.with_suffix(".pgm").write_bytes(b"P5 %d %d 255\n" % pixels.shape[::-1] + pixels.tobytes())
    path.write_text(
        f"image: {path.stem}.pgm\nmode: scale\nresolution: 0.1\norigin: [-3, -3.5, 0]\n"
        "negate: 0\noccupied_thresh: 1.0\nfree_thresh: 0.0\n"
    )
    return path


def test_it_keeps_out_of_one_mask_and_slows_down_in_the_other(robot):
    keepout = write_mask(robot.folder / "keepout.yaml", 1.0, (1.5, 2.5), (-4, 1.2))
    speed = write_mask(robot.folder / "speed.yaml", 0.5, (3.2, 7), (-4, 4))
    navigation = Navigation(robot).launch(keepout_mask=keepout, speed_mask=speed)
    navigation.put_crate(-2, 2.5)
    navigation.go_to(5.5, 0)
    x, y = navigation.path.T
    speeds = np.array([each.twist.twist.linear.x for each in navigation.truth])
    assert y[(x > 1.6) & (x < 2.4)].min() > 1.2
    assert speeds[x < 3].max() > 0.45
    assert 0.2 < speeds[x > 4].max() < 0.3


def test_sigterm_to_the_launch_saves_the_map_and_leaves_no_node(robot):
    site = shutil.copytree(saved()[0], robot.folder / "site")
    given = {"namespace": robot.namespace, "map": site, "threads": 1, "max_delay": 60}
    health, node = robot.health_of("mad_icp_mapper"), Visiting(robot)
    robot.process = robot.spawn(launch("mad_icp_ros", "mapping.launch.py", **given))
    node.connect().drive_until_it_is(health, "MAPPING")
    robot.stop(signal.SIGTERM)
    assert len(contents_of(Map.load(site)).visits) == 2
    assert (site / "map.yaml").exists()
    nodes = re.findall(r"process started with pid \[(\d+)", robot.log)
    assert len(nodes) == 2
    robot.wait(lambda: not any(map(_is_running, nodes)), 5)


def _is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False

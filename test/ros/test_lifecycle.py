"""The three nodes are paused, resumed and reset as lifecycle nodes."""

import shutil
import subprocess

import numpy as np
import pytest
from drive import cloud_of
from installed import launch, ros2, share_folder
from revisit import changed_map, saved, true_start
from robot import pose_of  # skips without ROS
from visiting import Visiting

# isort: split
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from std_srvs.srv import Trigger

from mad_icp_ros import Map
from mad_icp_ros.mapping.site_map import contents_of

RIGHT = (0.06, 1.0)  # metres and degrees
LOCALIZER, MAPPER = "mad_icp_localizer", "mad_icp_mapper"


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


def change(robot, node, *steps):
    """By their numbers, as Nav2's manager does. Gives the state after them."""
    for step in steps:
        transition = Transition(id=getattr(Transition, f"TRANSITION_{step.upper()}"))
        if not robot.ask(ChangeState, f"{node}/change_state", transition=transition).success:
            return f"refused {step}"
    return robot.ask(GetState, f"{node}/get_state").current_state.label


def test_a_paused_odometry_is_silent_and_a_reset_one_goes_on_from_its_pose(robot):
    health, node = robot.health_of("mad_icp"), Visiting(robot)
    robot.start(base_frame="base_link")
    robot.connect()
    assert change(robot, "mad_icp") == "active"
    for _ in range(25):
        before = pose_of(node.step())
    assert change(robot, "mad_icp", "deactivate") == "inactive"
    count = len(robot.odom)
    robot.send(cloud_of(next(node.scans)))
    robot.wait(lambda: health()["status"] == "INACTIVE")
    assert change(robot, "mad_icp", "deactivate") == "refused deactivate"
    assert change(robot, "mad_icp", "cleanup", "configure", "activate") == "active"
    assert len(robot.odom) == count
    assert np.linalg.norm(before[:3, 3]) > 0.5
    assert pose_of(node.step()) == pytest.approx(before)
    assert change(robot, "mad_icp", "active_shutdown") == "finalized"
    assert robot.stop() == 0


def test_a_paused_localiser_withdraws_its_pose_and_keeps_its_place_among_twins(robot):
    twins = changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])
    health, node = robot.health_of(LOCALIZER), Visiting(robot)
    node.start(map=twins, initial_pose=true_start(node.scene).tolist())
    node.drive_until_it_is(health, "LOCALIZED")
    for away, back in [(["deactivate"], []), (["deactivate", "cleanup"], ["configure"])]:
        change(robot, LOCALIZER, *away)
        assert node.call(GetState, "amcl/get_state").current_state.label != "active"
        assert not node.call(Trigger, "lifecycle_manager_localization/is_active").success
        robot.tf.clear()
        for _ in range(15):
            node.step()
        assert (health()["status"], node.corrections()) == ("INACTIVE", [])
        assert node.poses[-1].pose.covariance[0] > 1e3
        assert change(robot, LOCALIZER, *back, "activate") == "active"
        node.drive_until_it_is(health, "LOCALIZED")
        assert (node.error_of(node.poses[-1]) < RIGHT).all()


def test_a_reset_mapper_saves_and_goes_on_with_that_map(robot):
    health, node, site = robot.health_of(MAPPER), Visiting(robot), robot.folder / "site"
    node.start("mapping_node", map_folder=site)
    for _ in range(30):
        node.step()
    # A manager's first order is to configure, and it finds the node active.
    assert change(robot, MAPPER, "configure") == "inactive"
    assert change(robot, MAPPER, "configure") == "refused configure"
    assert change(robot, MAPPER, "cleanup") == "unconfigured"
    map_id = contents_of(Map.load(site)).id
    assert (site / "map.yaml").exists()
    assert "not configured" in robot.ask(Trigger, f"{MAPPER}/save_map").message
    assert change(robot, MAPPER, "configure", "activate") == "active"
    assert node.drive_until_it_is(health, "MAPPING")["mapId"] == map_id


def test_a_map_that_has_gone_fails_the_configuring_with_the_cause(robot):
    site = shutil.copytree(saved()[0], robot.folder / "site")
    Visiting(robot).start(map=site)
    assert change(robot, LOCALIZER, "deactivate", "cleanup") == "unconfigured"
    site.rename(robot.folder / "away")
    assert change(robot, LOCALIZER, "configure") == "refused configure"
    assert "does not exist" in robot.log
    (robot.folder / "away").rename(site)
    assert change(robot, LOCALIZER, "configure", "activate") == "active"


@pytest.mark.parametrize(
    ("file", "name", "status"),
    [("localization", LOCALIZER, "LOCALIZED"), ("mapping", MAPPER, "MAPPING")],
)
def test_nav2s_manager_pauses_resumes_and_resets_them_with_its_bond(robot, file, name, status):
    share_folder("nav2_lifecycle_manager")
    from nav2_msgs.srv import ManageLifecycleNodes

    site = shutil.copytree(saved()[0], robot.folder / "site")
    given = {"namespace": robot.namespace, "map": site, "threads": 1, "max_delay": 60}
    health, node = robot.health_of(name), Visiting(robot, is_parked=True)
    command = launch("mad_icp_ros", f"{file}.launch.py", use_lifecycle_manager=True, **given)
    robot.process = robot.spawn(command)
    robot.wait_for_log("Managed nodes are active")
    node.connect().drive_until_it_is(health, status)
    orders = ManageLifecycleNodes.Request
    for order, state in [
        (orders.PAUSE, "inactive"),
        (orders.RESUME, "active"),
        (orders.RESET, "unconfigured"),
        (orders.STARTUP, "active"),
    ]:
        service = "lifecycle_manager_localization/manage_nodes"
        assert robot.ask(ManageLifecycleNodes, service, command=order).success
        assert {change(robot, "mad_icp"), change(robot, name)} == {state}
    node.drive_until_it_is(health, status)
    robot.spin(5)  # longer than a bond lasts without a heartbeat
    assert robot.log.count("connected with bond") == 6
    assert "IS DOWN" not in robot.log
    command = ros2("lifecycle", "set", "--no-daemon", "--spin-time", 3, f"{robot.namespace}/{name}")
    subprocess.run([*command, "deactivate"], check=True, timeout=60)
    robot.wait_for_log(f"{name} IS DOWN")

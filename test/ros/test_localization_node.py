"""The localisation node beside the odometry node, each in a process of its own."""

import numpy as np
import pytest
from drive import error
from installed import launch
from revisit import changed_map, saved, true_start
from robot import COMMAND, LATCHED, pose_of, stamp_ns  # skips without ROS
from visiting import Visiting, initial_pose

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from mad_icp_ros.ros.messages import transform_message
from mad_icp_ros.sim.motion import rigid

RIGHT = (0.06, 1.0)  # metres and degrees


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


def test_it_takes_amcls_place(robot):
    grids = robot.listen(OccupancyGrid, "map", LATCHED)
    twins = changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])
    # Parked, as a last pose counts only if the robot has not turned or driven since.
    node = Visiting(robot, is_parked=True).start(map=twins)
    assert node.call(GetState, "amcl/get_state").current_state.label == "active"
    grid = robot.wait(lambda: grids)[-1]
    assert (grid.header.frame_id, set(grid.data)) == ("map", {-1, 0, 100})

    rviz = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    for message, words in [
        (initial_pose("odom", 1, np.eye(4)), "give it in 'map'"),
        (initial_pose("map", 0, np.eye(4)), "an empty initial pose"),
        (initial_pose("map", 1, rigid((np.inf, 0, 0))), "no finite position"),
    ]:
        rviz.publish(message)
        robot.wait_for_log(words)
    node.drive_until(lambda: node.says("look alike"))
    assert not node.poses + node.corrections()

    now_ns = stamp_ns(robot.odom[-1])
    click = node.true_pose(now_ns) @ rigid((1.4, 1.4, 0), (0.5, 0, 0))
    click[2, 3] = 0
    rviz.publish(initial_pose("map", now_ns, click))
    status = node.drive_until(lambda: node.says("LOCALIZED"))
    assert float({pair.key: pair.value for pair in status.values}["fit"]) > 0.5
    assert (node.error_of(node.poses[-1]) < RIGHT).all()
    assert 0 < node.poses[-1].pose.covariance[0] < 0.05**2
    odometry = node.step()
    robot.wait(lambda: any(stamp_ns(tf) == stamp_ns(odometry) + 10**9 for tf in node.corrections()))
    in_map = pose_of(node.corrections()[-1]) @ pose_of(odometry)
    assert (error(in_map, node.true_pose(stamp_ns(odometry))) < RIGHT).all()

    # Only the pose that it has kept tells the twins apart.
    assert robot.stop(process=node.process) == 0
    robot.wait_for_log("lost its reader")
    node.poses.clear()
    node.start(map=twins)
    assert (node.error_of(node.drive_until(lambda: node.poses)[-1]) < RIGHT).all()

    node.call(Empty, "reinitialize_global_localization")
    node.drive_until(lambda: node.says("look alike"))
    robot.tf.clear()
    node.step()
    assert not node.corrections()


def test_the_tf_is_composed_with_whoever_owns_odom(robot):
    node, twins = Visiting(robot), changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])
    node.start(map=twins, publish_tf=False, initial_pose=true_start(node.scene).tolist())
    wheels, offset = robot.node.create_publisher(TFMessage, "tf", 100), rigid((5, 2, 0), (1, 0, 0))
    while not node.corrections():
        last_ns = stamp_ns(node.step())
        for at_ns in last_ns + np.array([-30, 20]) * 10**6:
            transform = transform_message(at_ns, "w", "base_link", offset @ node.true_pose(at_ns))
            wheels.publish(TFMessage(transforms=[transform]))
    assert node.corrections()[-1].child_frame_id == "w"
    assert (error(pose_of(node.corrections()[-1]), np.linalg.inv(offset)) < (0.1, 1.0)).all()


def test_without_a_map_it_ends_with_the_remedy(robot):
    assert robot.spawn([*COMMAND, "localization_node", *robot.ros_args]).wait(60) == 1
    assert "parameter map is empty" in robot.log


def test_the_launch_file_localises_in_a_cloud(robot):
    given = {"namespace": robot.namespace, "map": saved()[0] / "map.pcd", "threads": 1}
    command = launch("mad_icp_ros", "localization.launch.py", max_delay=60, **given)
    node, robot.process = Visiting(robot), robot.spawn(command)
    assert (node.connect().error_of(node.drive_until(lambda: node.poses)[-1]) < RIGHT).all()
    assert robot.stop() == 0

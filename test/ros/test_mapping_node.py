"""The mapping node beside the odometry node, each in a process of its own."""

import signal
import sys

import drive
import numpy as np
import pytest
from installed import launch
from junk import junk_of
from robot import LATCHED, TELL_OF_READERS, pose_of, stamp_ns  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from mad_icp_ros import Map
from mad_icp_ros.ros.messages import transform_message

_START = (
    "import sys; from mad_icp_ros.mapping import map_folder; map_folder.SAVE_PERIOD_S = 0.3;"
    "from mad_icp_ros.commands.cli import main; sys.exit(main(sys.argv[1:]))"
)


def start(robot, **parameters):
    robot.publish_static(("base_link", "lidar", drive.BASE_FROM_LIDAR))
    robot.start(prelude=TELL_OF_READERS, base_frame="base_link", **parameters)
    given = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
    mapper = robot.spawn([sys.executable, "-c", _START, "mapping_node", *robot.ros_args, *given])
    connect(robot)
    robot.wait_for_log("found a reader")
    return mapper


def connect(robot):
    robot.wait_for_log("mapping into")
    robot.wait(lambda: robot.node.count_subscribers("_mad_icp_scans"))
    robot.connect()


def save(robot):
    return robot.ask(Trigger, "mad_icp_mapper/save_map")


def corrections(robot):
    return [each for each in robot.tf if each.header.frame_id == "map"]


def test_it_publishes_the_grid_and_a_post_dated_tf_and_saves(robot):
    grids = robot.listen(OccupancyGrid, "map", LATCHED)
    mapper = start(robot, map_folder="site", planar=True)
    assert "the map is empty" in save(robot).message
    odometry = robot.feed(drive.clouds(0, 20))
    robot.wait(lambda: any(stamp_ns(tf) > stamp_ns(odometry[-1]) for tf in corrections(robot)))
    assert corrections(robot)[-1].child_frame_id == "odom"
    assert pose_of(corrections(robot)[-1]) == pytest.approx(np.eye(4), abs=0.01)
    grid = robot.wait(lambda: grids)[-1]
    assert (grid.header.frame_id, set(grid.data)) == ("map", {-1, 0, 100})
    assert len(grid.data) == grid.info.width * grid.info.height

    assert save(robot).success
    assert {"map.pcd", "map.yaml", "trajectory.tum"} < {f.name for f in robot.folder.glob("site/*")}
    robot.feed(drive.clouds(20, 25))
    robot.spin(0.5)
    assert robot.stop(process=mapper) == 0
    assert len(Map.load(robot.folder / "site").poses) > len(odometry)


def test_a_stalled_mapper_does_not_hold_the_odometry_and_a_crash_keeps_the_map(robot):
    earlier = robot.folder / "mad_icp_map" / "keyframes" / "index.json"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("of another day")
    mapper = start(robot)
    robot.feed(drive.clouds(0, 10))
    robot.wait_for_log("is now in")
    robot.wait(earlier.exists)
    mapper.send_signal(signal.SIGSTOP)
    try:
        assert len(robot.feed(drive.clouds(10, 50))) == 40
    finally:
        mapper.kill()
    assert len(Map.load(robot.folder / "mad_icp_map").points()) > 1000
    kept = robot.folder / "mad_icp_map" / "earlier_1" / "keyframes" / "index.json"
    assert kept.read_text() == "of another day"


def test_the_tf_is_composed_with_whoever_owns_odom(robot):
    wheels, offset = robot.node.create_publisher(TFMessage, "tf", 100), drive.rigid((5, 2, 0))
    start(robot, publish_tf=False)
    first_ns = stamp_ns(robot.feed(drive.clouds(0, 1))[0])
    for cloud in drive.clouds(1, 25):
        for at_ns in cloud.stamp_ns + np.array([20, 45, 70, 95]) * 10**6:
            pose = offset @ drive.true_base_pose(at_ns, first_ns)
            wheels.publish(TFMessage(transforms=[transform_message(at_ns, "w", "base_link", pose)]))
        robot.feed([cloud])
    correction = robot.wait(lambda: corrections(robot))[-1]
    assert correction.child_frame_id == "w"
    assert (drive.error(pose_of(correction), np.linalg.inv(offset)) < (0.1, 1.0)).all()


def test_it_gives_no_tf_and_says_so_while_the_odometry_is_lost(robot):
    health, rng = robot.listen(DiagnosticStatus, "mad_icp_mapper/health"), np.random.default_rng(0)
    start(robot)
    for cloud in drive.clouds(0, 10):
        (sound,) = robot.feed([cloud])
        robot.spin(0.05 if health else 1.0)  # the mapper may find this listener late
    robot.feed([junk_of(cloud.data, cloud.stamp_ns, rng) for cloud in drive.clouds(10, 14)])
    robot.wait(lambda: sum(each.level == DiagnosticStatus.ERROR for each in health[1:]) >= 4)
    assert health[-5].level == DiagnosticStatus.OK
    assert {(each.level, each.message) for each in health[-4:]} == {
        (DiagnosticStatus.ERROR, "SEARCHING: the odometry is lost")
    }
    robot.spin(0.3)
    assert all(stamp_ns(tf) <= stamp_ns(sound) + 10**9 for tf in corrections(robot))
    for cloud in drive.clouds(14, 30):
        (last,) = robot.feed([cloud])
        robot.spin(0.05)
    robot.wait(lambda: any(stamp_ns(tf) == stamp_ns(last) + 10**9 for tf in corrections(robot)))
    robot.wait(lambda: (health[-1].level, health[-1].message) == (DiagnosticStatus.OK, "MAPPING"))


def test_the_launch_file_maps_and_saves_on_ctrl_c(robot):
    given = {"namespace": robot.namespace, "map_folder": robot.folder / "site", "threads": 1}
    robot.process = robot.spawn(launch("mad_icp_ros", "mapping.launch.py", max_delay=60, **given))
    connect(robot)
    clouds = iter(drive.clouds(0, 50))
    while len(corrections(robot)) < 5:
        robot.feed([next(clouds)])
        robot.spin(0.3)
    assert robot.stop() == 0
    assert (robot.folder / "site" / "map.yaml").exists()

"""The topics, services and `play` command lines of earlier releases still work."""

import shutil
from functools import partial

import old_inputs
import pytest
from releases import SECOND, command_lines, listed
from robot import COMMAND, LATCHED, stamp_ns  # skips without ROS

# isort: split
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

STAMPS_NS = [cloud.stamp_ns for cloud in old_inputs.clouds()]


def test_its_nodes_keep_their_topics_and_services_and_serve_its_grid(robot, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    site, promised = (
        shutil.copytree(SECOND / "site", tmp_path / "site"),
        listed(SECOND, "nodes.yaml"),
    )
    grids, graph = robot.listen(OccupancyGrid, "map", LATCHED), robot.node
    robot.start(imu_topic="imu", wheel_topic="wheels")
    robot.spawn([*COMMAND, "localization_node", *robot.ros_args, "-p", f"map:={site}"])
    grid = robot.wait(lambda: grids)[0].info
    assert (grid.resolution, grid.origin.position.x) == pytest.approx((0.1, -4.1))
    robot.spawn([*COMMAND, "mapping_node", *robot.ros_args])
    robot.connect().feed(old_inputs.clouds())

    queries = {
        "publishes": graph.get_publisher_names_and_types_by_node,
        "subscribes": graph.get_subscriber_names_and_types_by_node,
        "serves": graph.get_service_names_and_types_by_node,
    }

    def has(node, role, name, kind):
        is_up = (node, robot.namespace) in graph.get_node_names_and_namespaces()
        return is_up and (f"{robot.namespace}/{name}", [kind]) in queries[role](
            node, robot.namespace
        )

    def reports(node, keys):
        statuses = [status for array in robot.diagnostics for status in array.status]
        ours = [status for status in statuses if status.name.endswith(f"/{node}")]
        return any(set(keys) <= {pair.key for pair in status.values} for status in ours)

    for node, roles in promised["nodes"].items():
        for role, kinds in roles.items():
            for name, kind in kinds.items():
                robot.wait(partial(has, node, role, name, kind))
    for node, keys in promised["diagnostic_keys"].items():
        robot.wait(partial(reports, node, keys))


@pytest.mark.parametrize("line", command_lines("play"))
def test_its_command_lines_play_a_bag(robot, tmp_path, line):
    old_inputs.write_bags(tmp_path)
    own, _, rules = line.partition(" --ros-args ")
    topics = (
        ["front/points", "rear/points"]
        if "two_lidars" in line
        else ["cloud" if rules else "points"]
    )
    received = [robot.listen(PointCloud2, topic) for topic in topics]
    # The recorded names are absolute, and the robot has a namespace.
    recorded = ("points", "front/points", "rear/points", "imu", "wheels")
    moves = [word for name in recorded for word in ("-r", f"/{name}:={name}")]
    player = robot.spawn([*COMMAND, *own.split(), *robot.ros_args, *rules.split(), *moves])
    rounds = 2 if "--loop" in line else 1
    robot.wait(
        lambda: all([*map(stamp_ns, clouds)].count(STAMPS_NS[-1]) >= rounds for clouds in received)
    )
    assert (robot.stop(process=player) if "--loop" in line else player.wait(60)) == 0
    assert all(set(map(stamp_ns, clouds)) <= set(STAMPS_NS) for clouds in received)

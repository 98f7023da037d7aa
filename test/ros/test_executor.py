import threading

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the `ros` extra")

import rclpy
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from mad_icp_ros.ros.executor import Executor


@pytest.fixture
def node(robot):
    node = rclpy.create_node("spun", namespace=robot.namespace, context=robot.node.context)
    node.ticks = []
    node.create_timer(0.02, lambda: node.ticks.append(None))
    yield node
    node.destroy_node()


def spin_until(robot, executor, condition):
    robot.wait(lambda: executor.spin_once() or condition())


def slow_service(robot, node):
    """Its client, a list that fills as requests begin, and the future that lets them end."""
    begun, done = [], Future()

    async def serve(_, response):
        begun.append(None)
        response.success = await done
        return response

    node.create_service(Trigger, "slow", serve, callback_group=MutuallyExclusiveCallbackGroup())
    client = robot.node.create_client(Trigger, "slow")
    robot.wait(client.service_is_ready)
    return client, begun, done


def test_a_burst_arrives_whole_and_in_order(robot, node):
    heard, executor = [], Executor(node)
    node.create_subscription(Int32, "numbers", lambda message: heard.append(message.data), 100)
    publisher = robot.publisher(Int32, "numbers", 100)
    for number in range(100):
        publisher.publish(Int32(data=number))
    spin_until(robot, executor, lambda: len(heard) == 100 and node.ticks)
    assert heard == list(range(100))


def test_a_request_waits_for_a_busy_service_without_waking_the_executor(robot, node):
    executor, (client, begun, done) = Executor(node), slow_service(robot, node)
    replies = [client.call_async(Trigger.Request()) for _ in range(2)]
    spin_until(robot, executor, lambda: begun)

    node.ticks.clear()
    for _ in range(40):
        executor.spin_once()
    assert len(node.ticks) >= 5  # each wait lasted until the timer was due
    assert len(begun) == 1

    done.set_result(True)
    spin_until(robot, executor, lambda: all(reply.done() for reply in replies))
    assert [reply.result().success for reply in replies] == [True, True]


def test_a_request_that_is_under_way_at_the_end_is_answered(robot, node):
    executor, (client, begun, done) = Executor(node), slow_service(robot, node)
    reply = client.call_async(Trigger.Request())
    spin_until(robot, executor, lambda: begun)
    threading.Timer(0.3, done.set_result, [True]).start()
    ending = threading.Thread(target=executor.shutdown, daemon=True)
    ending.start()
    robot.wait(lambda: reply.done() and not ending.is_alive(), 10)
    assert reply.result().success


def test_messages_that_wait_are_taken_in_a_few_wakings_and_in_turns(robot, node):
    heard, executor, topics = [], Executor(node), ("even", "odd")
    for topic in topics:
        node.create_subscription(Int32, topic, lambda message: heard.append(message.data), 100)
    publishers = [robot.publisher(Int32, topic, 100) for topic in topics]
    robot.spin(0.5)
    for number in range(60):
        publishers[number % 2].publish(Int32(data=number))
    assert all(publisher.wait_for_all_acked() for publisher in publishers)
    executor.spin_once()
    executor.spin_once()
    assert heard == list(range(60))

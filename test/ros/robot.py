"""The rest of a robot, in this process, around a real node in another. They talk over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the `ros` extra")
pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs: run tools/tf2_msgs/install.sh")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from mad_icp_ros.common.rigid import pose_from_parts
from mad_icp_ros.ros.messages import transform_message
from mad_icp_ros.ros.playback.player import cloud_message

PATIENCE_S = 60.0
_LAST_WORDS_S = 5.0  # once the node has ended, there is little left to wait for
RELIABLE = QoSProfile(depth=100)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMAND = [sys.executable, "-m", "mad_icp_ros"]

# On this host only, and apart from other test runs.
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 90)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# A prelude. The odometry may find the mapper or the localiser seconds after this process has, and
# sends them nothing until then.
TELL_OF_READERS = """
from mad_icp_ros.ros.outputs.mapper_feed import MapperFeed
def init(feed, node, *others, original=MapperFeed.__init__):
    original(feed, node, *others)
    counts = [0]
    def tell():
        counts.append(feed._publisher.get_subscription_count())
        if counts[-1] != counts[-2]:
            print("found a reader" if counts[-1] else "lost its reader", flush=True)
    node.create_timer(0.05, tell)
MapperFeed.__init__ = init
"""

_numbers = itertools.count()


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def pose_of(message):
    """Of an Odometry or a TransformStamped."""
    if isinstance(message, Odometry):
        return pose_from_parts(message.pose.pose.position, message.pose.pose.orientation)
    return pose_from_parts(message.transform.translation, message.transform.rotation)


class Robot:
    """Has a namespace of its own, TF included. `odom`, `tf` and `diagnostics` fill as it spins."""

    def __init__(self, folder, in_namespace=True):
        self.folder = folder
        self.namespace = f"/robot{os.getpid()}_{next(_numbers)}" if in_namespace else "/"
        self.ros_args = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in ("tf", "tf_static", "diagnostics", "clock"):
            self.ros_args += ["-r", f"/{topic}:={topic}"]
        self.process, self.driver = None, None
        self._processes, self._log = [], folder / "log.txt"
        self._log.touch()
        self._context = rclpy.Context()
        rclpy.init(
            args=[], context=self._context, signal_handler_options=rclpy.SignalHandlerOptions.NO
        )
        self.node = rclpy.create_node("robot", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.odom, self.tf = self.listen(Odometry, "odom"), []
        self.node.create_subscription(TFMessage, "tf", lambda m: self.tf.extend(m.transforms), 100)
        self.diagnostics = self.listen(DiagnosticArray, "diagnostics")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            self.stop(process=process)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def spawn(self, command):
        with self._log.open("a") as log:
            environment = os.environ | {"ROS_LOG_DIR": str(self.folder)}
            process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=self.folder, env=environment
            )
        self._processes.append(process)
        return process

    def start(self, *, prelude="", extra_args=(), **parameters):
        """Start the node. `prelude` is Python that its process runs first."""
        # So that a loaded machine neither drops a scan nor cuts one short.
        parameters = {"max_delay": 60, "deadline": 60, "threads": 1, **parameters}
        given = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        script = f"{prelude}\nimport runpy\nrunpy.run_module('mad_icp_ros', run_name='__main__')"
        command = [sys.executable, "-c", script] if prelude else COMMAND
        self.process = self.spawn([*command, "node", *self.ros_args, *given, *extra_args])
        return self

    def stop(self, number=signal.SIGINT, process=None):
        process = process or self.process
        process.send_signal(number)
        try:
            return process.wait(PATIENCE_S)
        finally:
            process.kill()

    @property
    def log(self):
        return self._log.read_text()

    def spin(self, seconds):
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def wait(self, condition, patience_s=PATIENCE_S):
        until = time.monotonic() + patience_s
        while not (found := condition()):
            if self.process and self.process.poll() is not None:
                until = min(until, time.monotonic() + _LAST_WORDS_S)
            assert time.monotonic() < until, f"waited in vain; the log:\n{self.log}"
            self._executor.spin_once(0.02)
        return found

    def wait_for_log(self, text):
        return self.wait(lambda: next((s for s in self.log.splitlines() if text in s), None))

    def wait_for_status(self, condition=lambda status, values: True):
        """The next diagnostic status that meets the condition, and its values by key."""

        def newest():
            for array in self.diagnostics[-1:]:
                values = {pair.key: pair.value for pair in array.status[0].values}
                return condition(array.status[0], values) and (array.status[0], values)
            return None

        self.diagnostics.clear()
        return self.wait(newest)

    def listen(self, message_type, topic, qos=RELIABLE):
        received = []
        self.node.create_subscription(message_type, topic, received.append, qos)
        return received

    def publisher(self, message_type, topic, qos=RELIABLE):
        """A publisher that the node listens to."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait(publisher.get_subscription_count)
        return publisher

    def connect(self, qos=RELIABLE):
        """Start or restart the LiDAR's driver."""
        if self.driver:
            self.node.destroy_publisher(self.driver)
        self.driver = self.publisher(PointCloud2, "points", qos)
        return self.synchronise()

    def synchronise(self):
        """Discovery goes in order, so a node that answers a new client knows all topics here."""
        self.call("get_parameters", GetParameters)
        return self

    def publish_static(self, *links):
        """Publish static transforms, each as parent, child and pose."""
        publisher = self.node.create_publisher(TFMessage, "tf_static", LATCHED)
        publisher.publish(TFMessage(transforms=[transform_message(0, *link) for link in links]))
        return self

    def send(self, cloud):
        self.driver.publish(cloud_message(cloud))

    def feed(self, clouds):
        """Send each cloud, wait for its odometry, and give those."""
        odometry = []
        for cloud in clouds:
            before = len(self.odom)
            self.send(cloud)
            odometry.append(self.wait(lambda before=before: self.odom[before:])[0])
        return odometry

    def ask(self, service_type, name, **request):
        """Any service, by its name in the robot's namespace."""
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready)
        self.spin(0.5)  # DDS drops the answer to a client that it hardly knows yet
        answer = client.call_async(service_type.Request(**request))
        self.wait(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def set_parameter(self, node, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.ask(SetParameters, f"{node}/set_parameters", parameters=[parameter]).results[0]

    def health_of(self, node):
        """Gives a function for the keys of its latest health, or an empty dictionary."""
        heard = self.listen(DiagnosticStatus, f"{node}/health")
        return lambda: {pair.key: pair.value for each in heard[-1:] for pair in each.values}

    def call(self, service, service_type=Trigger, **request):
        client = self.node.create_client(service_type, f"mad_icp/{service}")
        self.wait(client.service_is_ready)
        futures, again = [], 0.0

        def answer():
            nonlocal again
            # DDS drops the answer to a client that it hardly knows yet. To read twice is safe.
            if not futures or (service_type is GetParameters and time.monotonic() > again):
                futures.append(client.call_async(service_type.Request(**request)))
                again = time.monotonic() + 3
            return next((future.result() for future in futures if future.done()), None)

        response = self.wait(answer)
        self.node.destroy_client(client)
        return response

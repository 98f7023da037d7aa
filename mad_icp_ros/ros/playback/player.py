"""Publishes a recording's messages at the pace of their stamps."""

import argparse
import array
import contextlib
import threading
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix, PointCloud2, PointField

from ...common.console import complain
from ...common.rigid import pose_from_parts
from ...sensors.cloud import Cloud
from ...sensors.gnss import FixSample
from ...sensors.samples import ImuSample, WheelSample
from ..inputs.tf_listener import NO_TF, STATIC_QOS, TFMessage
from ..messages import fill_vector, fix_message, header, time_message, transform_message

_LONGEST_STEP_S = 5.0  # a longer one is a timestamp outlier or a pause, and is not waited for
_CLOCK_STEP_S = 0.01
_SETTLE_S = 0.5  # for the subscriber's other topics to be matched too
_DELIVERY_S = 5.0


class _Pace:
    """When the messages of one topic are due, in seconds of the recording."""

    def __init__(self, stamp_ns: int, due_s: float) -> None:
        self.due_s = due_s
        self.zero_ns = stamp_ns - round(due_s * 1e9)  # the topic's clock at second zero
        self._stamp_ns, self._step_s = stamp_ns, 0.0

    def advance(self, stamp_ns: int) -> None:
        step_s, self._stamp_ns = (stamp_ns - self._stamp_ns) * 1e-9, stamp_ns
        is_usual = 0 <= step_s <= _LONGEST_STEP_S
        if is_usual:
            self._step_s = step_s
        self.due_s += self._step_s
        if is_usual:
            self.zero_ns = stamp_ns - round(self.due_s * 1e9)


class Player:
    """Clouds go out reliably under their recorded name, and the first topic's on `points` too."""

    def __init__(self, recording: Any, args: argparse.Namespace, stopping: threading.Event) -> None:
        self.clouds = 0
        self._rate, self._stopping = args.rate, stopping
        self._node = node = Node("mad_icp_play", start_parameter_services=False)
        self._send_static_transforms(recording.static_transforms())
        self._clock = node.create_publisher(Clock, "/clock", 1) if args.clock else None
        self._imu = args.imu_topic and node.create_publisher(Imu, args.imu_topic, 400)
        self._wheels = args.wheel_topic and node.create_publisher(Odometry, args.wheel_topic, 400)
        self._fixes = args.gnss_topic and node.create_publisher(NavSatFix, args.gnss_topic, 100)
        self._topic = recording.topic
        self._clouds = {name: self._advertise(name) for name in recording.extra_topics}
        self._outputs = self._clouds[self._topic] = self._advertise("points", self._topic)

    def _advertise(self, *names: str) -> list[Any]:
        topics = {}
        for name in names:
            with contextlib.suppress(RuntimeError, ValueError):  # no name, or one of ROS 1 only
                topics[self._node.resolve_topic_name(name)] = name
        return [self._node.create_publisher(PointCloud2, name, 30) for name in topics.values()]

    def wait_for_subscriber(self, timeout_s: float) -> None:
        names = " or ".join(output.topic_name for output in self._outputs)
        print(f"waiting for a subscriber on {names}", flush=True)
        until = time.monotonic() + timeout_s
        while not any(output.get_subscription_count() for output in self._outputs):
            if time.monotonic() >= until:
                complain("warning", f"nothing subscribes to {names}; playing anyway")
                return
            if self._stopping.wait(0.02):
                return
        self._stopping.wait(_SETTLE_S)

    def play(self, messages: Iterable[Cloud | ImuSample | WheelSample | FixSample]) -> None:
        paces: dict[object, _Pace] = {}
        first_lidar: _Pace | None = None
        self._played_s, self._played_at = 0.0, time.monotonic()
        for message in messages:
            source = (message.topic, message.frame_id) if isinstance(message, Cloud) else None
            pace = paces.setdefault(
                source or type(message), _Pace(message.stamp_ns, self._played_s)
            )
            if source and source[0] in ("", self._topic):
                first_lidar = first_lidar or pace
            pace.advance(message.stamp_ns)
            self._wait_until(pace.due_s, first_lidar)
            if self._stopping.is_set():
                return
            self._publish(message)

    def finish(self) -> None:
        """Stay until the last clouds have arrived."""
        if not self._stopping.wait(0.1):  # best-effort subscribers acknowledge nothing
            self._wait_for_delivery()
        self._node.destroy_node()

    def _wait_for_delivery(self) -> None:
        for output in (output for outputs in self._clouds.values() for output in outputs):
            output.wait_for_all_acked(Duration(seconds=_DELIVERY_S))

    def _wait_until(self, due_s: float, clouds: _Pace | None) -> None:
        while self._played_s < due_s and not self._stopping.is_set():
            step_s = min(due_s - self._played_s, _CLOCK_STEP_S if self._clock else due_s)
            # After a stall, go on from now: a burst to catch up would overload the subscriber.
            self._played_at = max(self._played_at + step_s / self._rate, time.monotonic() - 0.05)
            self._stopping.wait(min(self._played_at - time.monotonic(), threading.TIMEOUT_MAX))
            self._played_s += step_s
            if self._clock and clouds:
                now_ns = clouds.zero_ns + round(self._played_s * 1e9)
                self._clock.publish(Clock(clock=time_message(now_ns)))

    def _publish(self, message: Cloud | ImuSample | WheelSample | FixSample) -> None:
        if isinstance(message, ImuSample):
            self._imu.publish(imu_message(message))
        elif isinstance(message, WheelSample):
            self._wheels.publish(wheel_message(message))
        elif isinstance(message, FixSample):
            self._fixes.publish(fix_message(message))
        else:
            cloud = cloud_message(message)
            for output in self._clouds.get(message.topic, self._outputs):
                if output.get_subscription_count():
                    output.publish(cloud)
            self.clouds += 1
            if self.clouds == 1:  # a subscriber may discover this side seconds later
                self._wait_for_delivery()

    def _send_static_transforms(self, transforms: Iterable[Any]) -> None:
        messages = [
            transform_message(0, stamped.header.frame_id, stamped.child_frame_id, pose)
            for stamped in transforms
            if (pose := pose_from_parts(stamped.transform.translation, stamped.transform.rotation))
            is not None
        ]
        if messages and TFMessage is None:
            complain("warning", NO_TF)
        elif messages:
            publisher = self._node.create_publisher(TFMessage, "/tf_static", STATIC_QOS)
            publisher.publish(TFMessage(transforms=messages))


def cloud_message(cloud: Cloud) -> Any:
    message = PointCloud2(
        header=header(cloud.stamp_ns, cloud.frame_id),
        height=cloud.height,
        width=cloud.width,
        fields=[PointField(**field._asdict()) for field in cloud.fields],
        is_bigendian=cloud.is_bigendian,
        point_step=cloud.point_step,
        row_step=cloud.row_step,
    )
    data = array.array("B")  # any other type is checked byte by byte
    data.frombytes(cloud.data)
    message.data = data
    return message


def imu_message(sample: ImuSample) -> Any:
    message = Imu(header=header(sample.stamp_ns, sample.frame_id))
    fill_vector(message.angular_velocity, sample.angular_velocity)
    fill_vector(message.linear_acceleration, sample.linear_acceleration)
    fill_vector(message.orientation, sample.orientation[:3])
    message.orientation.w = float(sample.orientation[3])
    message.angular_velocity_covariance = np.array(sample.angular_velocity_covariance)
    message.linear_acceleration_covariance = np.array(sample.linear_acceleration_covariance)
    message.orientation_covariance = np.array(sample.orientation_covariance)
    return message


def wheel_message(sample: WheelSample) -> Any:
    message = Odometry(header=header(sample.stamp_ns, ""), child_frame_id=sample.frame_id)
    fill_vector(message.twist.twist.linear, sample.twist[:3])
    fill_vector(message.twist.twist.angular, sample.twist[3:])
    message.twist.covariance = np.diag(np.array(sample.variances, float)).ravel()
    return message

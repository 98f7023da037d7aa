"""The node: wires topics, services and timers to the worker."""

import threading
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from ..common.errors import InputError
from ..common.rigid import pose_from_parts
from ..common.transforms import frame_name
from ..sensors.samples import imu_from_cdr, wheels_from_message
from .declare import NodeSettings
from .diagnostics import Diagnostics
from .health import INACTIVE
from .inputs.cloud_input import CloudInput
from .inputs.tf_listener import NO_TF, TfListener
from .lifecycle import ManagedNode
from .worker import Worker

# Best effort matches any publisher.
_SAMPLE_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_LIDAR = "{topic} ({frame}): {received} clouds received, used in {used} scans"


class OdometryNode(ManagedNode):
    def __init__(self) -> None:
        super().__init__("mad_icp")
        parameters = NodeSettings(self, self.notes)
        self._settings = settings = parameters.now
        self._diagnostics = Diagnostics(self)
        listener = TfListener(self, settings.frames.odom_frame)
        self._worker = Worker(self, settings, listener, self._diagnostics)
        parameters.on_change = self._worker.set_filters
        if pose := self.notes.get("pose"):  # so that odom does not jump back to its origin
            self._worker.reset(np.array(pose))
        self.loops.append(self._worker.work_until)
        if settings.node.tf_rate > 0:
            self.loops.append(self._worker.tf.predict_until)
        if not listener.available:
            self._diagnostics.warn(NO_TF)

        self._saving: threading.Thread | None = None
        self._subscribe_to_auxiliary_sensors()
        self.create_subscription(PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 1)
        self.create_service(Trigger, "~/reset", self._reset)
        saving = MutuallyExclusiveCallbackGroup()  # the other callbacks go on meanwhile
        self.create_service(Trigger, "~/save_map", self._on_save_map, callback_group=saving)
        # Last, since senders take the first topic's subscription to mean that the node is ready.
        names = {
            self.resolve_topic_name(n): n
            for n in reversed(("points", *settings.input.extra_topics))
        }
        self._inputs = [
            CloudInput(
                self, name, settings.node.reliability, self._worker.queue.put, self._diagnostics
            )
            for name in names.values()
        ][::-1]
        self._missed = {"lost": 0, "dropped": 0}
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # simulated time may stand still
        self.create_timer(0.2, self._tick, clock=steady)
        self.create_timer(1.0, self._diagnose, clock=steady)
        topics = ", ".join(each.topic for each in self._inputs)
        self._diagnostics.info(f"waiting for clouds on {topics}")
        self.start_by_itself()

    def resume(self) -> None:
        self._worker.queue.is_open = True

    def pause(self) -> None:
        self._worker.pause()
        self._worker.health.publish(INACTIVE)

    def close(self) -> None:
        self._worker.reset(self._worker.pipeline.last_pose)

    def destroy_node(self) -> None:
        if self._saving:
            self._saving.join()
        super().destroy_node()

    def _subscribe_to_auxiliary_sensors(self) -> None:
        auxiliary, add = self._settings.auxiliary, self._worker.pipeline.add
        if auxiliary.imu_topic:
            self.create_subscription(
                Imu,
                auxiliary.imu_topic,
                lambda raw: self._worker.add_imu(imu_from_cdr(raw)),
                _SAMPLE_QOS,
                raw=True,
            )
        if auxiliary.wheel_topic:
            self.create_subscription(
                Odometry,
                auxiliary.wheel_topic,
                lambda odom: add(wheels_from_message(odom)),
                _SAMPLE_QOS,
            )

    def _tick(self) -> None:
        self.notes.put(pose=self._worker.pipeline.last_pose.tolist())
        if not self.is_active:
            self._worker.health.publish(INACTIVE)
            self._diagnostics.report("lifecycle", INACTIVE.text, is_error=True, log=False)
        are_all_silent = all(each.is_silent for each in self._inputs)
        for each in self._inputs:
            each.follow(is_vital=are_all_silent)

    def _reset(self, _: Any, response: Any) -> Any:
        self._worker.reset()
        response.success, response.message = True, "reset: the next scan is at the origin"
        self._diagnostics.info(response.message)
        return response

    def _set_pose(self, message: Any) -> None:
        pose = pose_from_parts(message.pose.pose.position, message.pose.pose.orientation)
        odom_frame = self._settings.frames.odom_frame
        if pose is None or frame_name(message.header.frame_id) not in ("", odom_frame):
            self._diagnostics.warn(
                f"set_pose ignored: give a finite position and a quaternion, in {odom_frame!r}"
            )
            return
        self._worker.reset(pose)
        self._diagnostics.info("reset: the next scan is at the given pose")

    async def _on_save_map(self, _: Any, response: Any) -> Any:
        """Writes on a thread of its own, since this one receives the clouds."""
        saved = Future()

        def save() -> None:
            try:
                saved.set_result(self._save_map(response))
            except Exception as error:
                saved.set_exception(error)

        self._saving = threading.Thread(target=save)
        self._saving.start()
        return await saved

    def _save_map(self, response: Any) -> Any:
        name = self.get_parameter("map_file").value
        try:
            response.message = self._worker.save_map(Path(name).expanduser().absolute())
            response.success = True
        except InputError as error:
            response.message = str(error)
        except (OSError, RuntimeError, ValueError) as error:  # the last two: no such home, a NUL
            response.message = f"cannot write {name}: {error}; set map_file to another path"
        (self._diagnostics.info if response.success else self._diagnostics.warn)(response.message)
        return response

    def _diagnose(self) -> None:
        queue, pipeline = self._worker.queue, self._worker.pipeline
        report = self._diagnostics.report
        # The key "lost" counts missing scans, and has nothing to do with the status LOST.
        missed = {"lost": sum(rate.missing for rate in queue.rates), "dropped": queue.dropped}
        if missed["lost"] > self._missed["lost"]:
            cause = (
                "they go missing again and again; for large clouds, give the driver the DDS "
                "profile of docs/robots.md"
                if any(rate.has_frequent_gaps for rate in queue.rates)
                else "the driver or the link to it has paused"
            )
            report("lost", f"{missed['lost']} scans never reached this node: {cause}")
        if missed["dropped"] > self._missed["dropped"]:
            report(
                "dropped",
                f"{missed['dropped']} scans were dropped, as they come faster than they are "
                "registered: give the node more threads, or raise b_max",
            )
        self._missed = missed
        for notice in pipeline.notices:
            if notice.problem:
                report(notice.subject, notice.problem, log=False)
        found = pipeline.imu.findings() if pipeline.imu else {}
        found |= pipeline.wheel_findings() or {}
        for index, counts in enumerate(pipeline.lidar_counts()):
            found[f"lidar_{index}"] = _LIDAR.format_map(counts)
            found |= {f"lidar_{index}_{key}": v for key, v in (counts["mount"] or {}).items()}
        odom_topic = self.resolve_topic_name(self._settings.node.odom_topic)
        if self.count_publishers(odom_topic) > 1:
            self._diagnostics.warn_once(
                f"another node also publishes {odom_topic}: change odom_topic"
            )
        self._diagnostics.publish(
            {
                "received": sum(rate.received for rate in queue.rates),
                **missed,
                "time_jumps": pipeline.time_jumps,
                "deskewing": pipeline.time_description,
                "reliability": self._inputs[0].reliability,
                **{key: "unknown" if value is None else value for key, value in found.items()},
            }
        )

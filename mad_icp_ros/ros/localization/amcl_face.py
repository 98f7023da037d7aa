"""The topics and services by which Nav2's tools know AMCL."""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Empty, Trigger

from ...localization.live import LiveLocalizer
from ...localization.result import Localization
from ...mapping.geometry import flattened
from ...parameters.settings import Settings
from ...sensors.cloud import header_stamp_ns
from ..mapping import initial_pose
from ..mapping.map_outputs import LATCHED
from ..messages import fill_pose, header

_ACTIVE = State(id=State.PRIMARY_STATE_ACTIVE, label="active")


class AmclFace:
    def __init__(
        self, node: Any, settings: Settings, localizer: LiveLocalizer, warn: Callable[[str], None]
    ) -> None:
        self._frame, self._is_planar = settings.mapping.map_frame, settings.frames.planar
        self._localizer, self._warn = localizer, warn
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        node.create_subscription(PoseWithCovarianceStamped, initial_pose.TOPIC, self._on_pose, 1)
        node.create_service(Empty, "reinitialize_global_localization", self._on_reinitialize)
        # Every scan updates the pose, also at rest.
        node.create_service(Empty, "request_nomotion_update", lambda _, response: response)
        # What waitUntilNav2Active and RViz's panel ask. There is no other state.
        node.create_service(
            GetState, "amcl/get_state", lambda *_: GetState.Response(current_state=_ACTIVE)
        )
        node.create_service(
            Trigger,
            "lifecycle_manager_localization/is_active",
            lambda *_: Trigger.Response(success=True),
        )
        with contextlib.suppress(ImportError, AttributeError):  # only Nav2 has its type
            kind = importlib.import_module("nav2_msgs.srv").SetInitialPose
            node.create_service(kind, "set_initial_pose", self._on_set_initial_pose)

    def publish(self, result: Localization) -> None:
        if result.pose is None or result.pose_covariance is None:
            return
        message = PoseWithCovarianceStamped(header=header(result.stamp_ns, self._frame))
        pose = flattened(result.pose) if self._is_planar else result.pose
        fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.pose.covariance = result.pose_covariance.ravel().copy()
        self._poses.publish(message)

    def _on_pose(self, message: Any) -> None:
        if (pose := initial_pose.given_pose(message, self._frame, self._warn)) is not None:
            self._localizer.set_pose(pose, header_stamp_ns(message), has_height=pose[2, 3] != 0)

    def _on_set_initial_pose(self, request: Any, response: Any) -> Any:
        self._on_pose(request.pose)
        return response

    def _on_reinitialize(self, _: Any, response: Any) -> Any:
        self._localizer.reset()
        return response

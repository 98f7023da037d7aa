"""The base's pose in the map, on a latched topic."""

import threading
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from ...localization.result import Localization
from ...mapping.geometry import flattened
from ...parameters.settings import Settings
from ..messages import fill_pose, header
from .map_outputs import LATCHED

_UNKNOWN_VARIANCE = 1e6


class PoseOutput:
    """Any thread may call it."""

    def __init__(self, node: Any, topic: str, settings: Settings) -> None:
        self._frame, self._is_planar = settings.mapping.map_frame, settings.frames.planar
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, topic, LATCHED)
        self._lock = threading.Lock()
        self._latched: Any = None

    def publish(self, result: Localization) -> None:
        if result.pose is None or result.pose_covariance is None:
            self.withdraw()
            return
        message = PoseWithCovarianceStamped(header=header(result.stamp_ns, self._frame))
        pose = flattened(result.pose) if self._is_planar else result.pose
        fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.pose.covariance = result.pose_covariance.ravel().copy()
        with self._lock:
            self._publisher.publish(message)
            self._latched = message

    def withdraw(self) -> None:
        """A latched message cannot be taken back, so it is replaced by one that claims nothing."""
        with self._lock:
            message, self._latched = self._latched, None
            if message:
                message.pose.covariance = (_UNKNOWN_VARIANCE * np.eye(6)).ravel()
                self._publisher.publish(message)

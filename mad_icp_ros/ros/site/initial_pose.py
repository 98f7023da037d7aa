"""The pose that RViz or Nav2 gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.rigid import Array, pose_from_parts
from ...common.transforms import frame_name
from ...mapping.matching.window import FARTHEST_M
from ...sensors.cloud import header_stamp_ns

TOPIC = "initialpose"


def given_pose(message: Any, map_frame: str, warn: Callable[[str], None]) -> Array | None:
    """Of a `PoseWithCovarianceStamped`, unless it is of no use. RViz leaves its height at zero."""
    frame = frame_name(message.header.frame_id)
    pose = pose_from_parts(message.pose.pose.position, message.pose.pose.orientation)
    if frame != map_frame:
        warn(f"an initial pose in {frame!r} is ignored: give it in {map_frame!r}")
    elif pose is None or np.abs(pose).max() > FARTHEST_M:
        warn("an initial pose is ignored, as it is no finite position with a rotation")
    elif header_stamp_ns(message) == 0 and (pose == np.eye(4)).all():
        # Nav2's commander sends this when it was given none, and a like place may be there.
        warn("an empty initial pose is ignored: stamp it if the robot is at the origin")
    else:
        return pose
    return None

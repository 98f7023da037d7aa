"""Frame names, the mounts between frames, and the sensor's estimate as the base's."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError
from ._parameters import ParameterGroup, parameter
from ._rigid import Array, adjoint, cross_matrix, invert, pose_from_parts

if TYPE_CHECKING:
    from ._estimate import Estimate

Lookup = Callable[[str, str], Array | None]
"""Gives `target_from_source` for the frames (target, source), or None if nothing links them."""

USUAL_BASE_FRAMES = ("base_footprint", "base_link")
_IN_PLANE = np.array([True, True, False, False, False, True])


def frame_name(frame_id: str) -> str:
    """A frame's name without the leading slash of ROS 1, which tf2 refuses."""
    return frame_id.strip().lstrip("/")


@dataclasses.dataclass(frozen=True, kw_only=True)
class FrameConfig(ParameterGroup):
    """Whose pose is given, and in which frame."""

    odom_frame: str = parameter("odom", "The fixed frame. It starts at the base's first pose.")
    base_frame: str = parameter(
        "",
        "The frame whose pose is given. If empty: `base_footprint` or `base_link` when TF links "
        "one to the cloud's frame, else the cloud's frame.",
    )
    planar: bool = parameter(False, "Give x, y and yaw only, as a ground robot's costmap needs.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "odom_frame", frame_name(self.odom_frame))
        object.__setattr__(self, "base_frame", frame_name(self.base_frame))
        if self.odom_frame in ("", self.base_frame):
            raise InputError(
                f"parameter odom_frame is {self.odom_frame!r}: "
                "it must be a name, and not that of base_frame"
            )


class StaticTransforms:
    """A tree of frames that keeps the newest transform of each, whatever its stamp."""

    def __init__(self, transforms: Iterable[Any] = ()) -> None:
        self._links: dict[str, tuple[str, Array]] = {}
        for transform in transforms:
            self.add(transform)

    def add(self, stamped: Any) -> None:
        """Take in a `TransformStamped`. One that tf2 would refuse is ignored."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        pose = pose_from_parts(stamped.transform.translation, stamped.transform.rotation)
        if parent and child and parent != child and pose is not None:
            self.link(parent, child, pose)

    def link(self, parent: str, child: str, parent_from_child: Array) -> None:
        self._links[child] = (parent, parent_from_child)

    def lookup(self, target: str, source: str) -> Array | None:
        """`target_from_source`, or None if nothing links the two."""
        above_target = self.ancestors(target)
        for frame, frame_from_source in self.ancestors(source).items():
            if frame in above_target:
                return invert(above_target[frame]) @ frame_from_source
        return None

    def ancestors(self, frame: str) -> dict[str, Array]:
        """The pose of `frame` in itself and in each frame above it, the root last."""
        frame = frame_name(frame)
        poses = {frame: np.eye(4)}
        while (link := self._links.get(frame)) and link[0] not in poses:
            poses[link[0]] = link[1] @ poses[frame]
            frame = link[0]
        return poses


def base_estimate(
    estimate: "Estimate", odom_from_start: Array, base_from_sensor: Array
) -> "Estimate":
    """The base's estimate in odom, from the sensor's in the frame where tracking started."""
    odom_from_sensor = odom_from_start @ estimate.pose
    odom_from_base = odom_from_sensor @ invert(base_from_sensor)

    # An error in the sensor's rotation also moves the base, by the lever arm.
    pose_map = np.zeros((6, 6))
    pose_map[:3, :3] = pose_map[3:, 3:] = rotation = odom_from_start[:3, :3]
    pose_map[:3, 3:] = cross_matrix(odom_from_sensor[:3, 3] - odom_from_base[:3, 3]) @ rotation
    twist_map = adjoint(base_from_sensor)

    weak = estimate.weak_direction
    if weak is not None:
        weak = twist_map @ weak
        weak = weak / np.linalg.norm(weak)
    return dataclasses.replace(
        estimate,
        pose=odom_from_base,
        twist=twist_map @ estimate.twist,
        pose_covariance=_mapped(estimate.pose_covariance, pose_map),
        twist_covariance=_mapped(estimate.twist_covariance, twist_map),
        weak_direction=weak,
    )


def planar_estimate(estimate: "Estimate") -> "Estimate":
    """The estimate seen from above. Height, roll and pitch keep their variances only."""
    yaw = np.arctan2(estimate.pose[1, 0], estimate.pose[0, 0])
    pose = np.eye(4)
    pose[:2, :2] = [[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]]
    pose[:2, 3] = estimate.pose[:2, 3]
    kept = np.outer(_IN_PLANE, _IN_PLANE) | np.eye(6, dtype=bool)
    return dataclasses.replace(
        estimate,
        pose=pose,
        twist=np.where(_IN_PLANE, estimate.twist, 0.0),
        pose_covariance=np.where(kept, estimate.pose_covariance, 0.0),
        twist_covariance=np.where(kept, estimate.twist_covariance, 0.0),
    )


def _mapped(covariance: Array, jacobian: Array) -> Array:
    mapped = jacobian @ covariance @ jacobian.T
    return (mapped + mapped.T) / 2.0

"""Frame names, and the static transforms between frames."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .rigid import Array, invert, pose_from_parts

Lookup = Callable[[str, str], Array | None]
"""Gives `target_from_source` for the frames (target, source), or None if nothing links them."""

USUAL_BASE_FRAMES = ("base_footprint", "base_link")


def frame_name(frame_id: str) -> str:
    """A frame's name without the leading slash of ROS 1, which tf2 refuses."""
    return frame_id.strip().lstrip("/")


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
        while (link := self._link_of(frame)) and link[0] not in poses:
            poses[link[0]] = link[1] @ poses[frame]
            frame = link[0]
        return poses

    def _link_of(self, child: str) -> tuple[str, Array] | None:
        return self._links.get(child)

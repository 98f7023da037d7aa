"""The transforms between a recording's frames, kept as the live node would keep them."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..common.transforms import StaticTransforms, frame_name
from ..estimation.pipeline import cloud_frame
from ..parameters.frames import FrameConfig
from ..sensors.cloud import Cloud
from .source import Recording

_MOST_HELD_CLOUDS = 20


class RecordedExtrinsics:
    """Those of /tf_static; and if a base frame was asked for, the newest of /tf too."""

    def __init__(self, recording: Recording, frames: FrameConfig) -> None:
        self._recording, self._frames = recording, frames
        static = list(recording.static_transforms())
        self._static_children = {frame_name(link.child_frame_id) for link in static}
        self._tree = StaticTransforms(static)
        self.lookup = self._tree.lookup

    def source(self, imu_topic: str, wheel_topic: str) -> Iterator[Any]:
        """The recording's messages, for `follow`."""
        recording = self._recording
        read = recording.messages_with_tf if self._frames.base_frame else recording.messages
        return read(imu_topic, wheel_topic)

    def follow(self, messages: Iterable[Any]) -> Iterator[Any]:
        """Take in the transforms, and pass on the rest. The first clouds wait for their link."""
        held: list[Cloud] = []
        is_waiting = bool(self._frames.base_frame)
        for message in messages:
            if isinstance(message, list):
                self._add(message)
            elif is_waiting and isinstance(message, Cloud):
                held.append(message)
            else:
                yield message
            if held and (self._is_linked(held[0]) or len(held) == _MOST_HELD_CLOUDS):
                yield from held
                held, is_waiting = [], False
        yield from held

    def _add(self, transforms: list[Any]) -> None:
        for link in transforms:
            parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
            # Extrinsics never pass through odom.
            if (
                self._frames.odom_frame not in (parent, child)
                and child not in self._static_children
            ):
                self._tree.add(link)

    def _is_linked(self, cloud: Cloud) -> bool:
        return self.lookup(self._frames.base_frame, cloud_frame(cloud)) is not None

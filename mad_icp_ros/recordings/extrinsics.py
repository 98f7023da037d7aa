"""The transforms between a recording's frames, kept as the live node would keep them."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..common.transform_history import TransformHistory
from ..common.transforms import frame_name
from ..parameters.frames import FrameConfig
from ..sensors.cloud import Cloud
from ..sensors.collator import cloud_frame
from .source import Recording

_MOST_HELD_CLOUDS = 20


class RecordedExtrinsics:
    """Those of /tf_static; and those of /tf too, for a given base frame or several topics."""

    def __init__(self, recording: Recording, frames: FrameConfig) -> None:
        self._recording, self._frames = recording, frames
        static = list(recording.static_transforms())
        self._static_links = {_frames_of(link) for link in static}
        self.transforms = TransformHistory(static)

    def source(self, imu_topic: str, wheel_topic: str, gnss_topic: str = "") -> Iterator[Any]:
        """The recording's messages, for `follow`."""
        recording = self._recording
        needs_tf = self._frames.base_frame or recording.extra_topics
        read = recording.messages_with_tf if needs_tf else recording.messages
        return read(imu_topic, wheel_topic, gnss_topic)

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
            frames = _frames_of(link)
            # Extrinsics never pass through odom.
            if self._frames.odom_frame not in frames and frames not in self._static_links:
                self.transforms.add_moving(link)

    def _is_linked(self, cloud: Cloud) -> bool:
        return self.transforms.lookup(self._frames.base_frame, cloud_frame(cloud)) is not None


def _frames_of(link: Any) -> tuple[str, str]:
    """Its parent and its child."""
    return frame_name(link.header.frame_id), frame_name(link.child_frame_id)

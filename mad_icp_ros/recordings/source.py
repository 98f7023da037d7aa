"""What every kind of recording offers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..sensors.cloud import Cloud
from ..sensors.gnss import FixSample
from ..sensors.samples import ImuSample, WheelSample

Message = Cloud | ImuSample | WheelSample | FixSample

IMU_TYPE = "sensor_msgs/msg/Imu"
_MOST_WARNINGS = 20


class Topic(NamedTuple):
    name: str
    type: str
    encoding: str = ""
    messages: int = 0


class Recording(ABC):
    """Clouds in the order of recording. `warnings` grows while they are read."""

    def __init__(self, path: Path) -> None:
        self.name = path.absolute().name
        self.kind = ""
        self.topics: list[Topic] = []
        self.topic = ""
        self.extra_topics: list[str] = []  # of further LiDARs
        self.scan_count = 0  # on the first
        self.warnings: list[str] = []
        self.preset = ""  # the one that the format calls for
        self.suggested_settings: Mapping[str, object] = {}
        self.camera_from_lidar: NDArray[np.float64] | None = None

    @abstractmethod
    def messages(
        self, imu_topic: str = "", wheel_topic: str = "", gnss_topic: str = ""
    ) -> Iterator[Message]:
        """The clouds, and between them the samples of the topics that are named."""

    def static_transforms(self) -> Iterable[Any]:
        """The `TransformStamped` messages of /tf_static."""
        return ()

    def messages_with_tf(
        self, imu_topic: str = "", wheel_topic: str = "", gnss_topic: str = ""
    ) -> Iterator[Any]:
        """`messages`, and between them those of /tf, each as a list of `TransformStamped`."""
        return self.messages(imu_topic, wheel_topic, gnss_topic)

    def _choose_topics(self, asked: Sequence[str], extra: Sequence[str], names: list[str]) -> None:
        """Among the cloud topics `names`. `asked` has each --topic, and `extra` further LiDARs."""
        if absent := [topic for topic in asked[:-1] if topic and not _spelt_as(topic, names)]:
            # A script may give its default first and let a later option override it.
            self._choose_topics(asked[-1:], [topic for topic in extra if topic not in asked], names)
            self.warn(
                f"{self.name} has no topic {absent[0]!r} with clouds, so only the last --topic, "
                f"{self.topic}, is used: for several LiDARs, choose from {', '.join(names)}"
            )
            return
        first = asked[0] if asked else ""
        others = [find_topic(self.name, t, names, "clouds") for t in (*asked[1:], *extra) if t]
        rest = [name for name in names if name not in others] or others[:1]
        if not first and len(rest) > 1:
            raise SeveralTopicsError(self.name, rest)
        self.topic = find_topic(self.name, first, names, "clouds") if first else rest[0]
        self.extra_topics = [name for name in dict.fromkeys(others) if name != self.topic]

    def warn(self, message: str) -> None:
        if len(self.warnings) == _MOST_WARNINGS:
            self.warnings.append("further faults of this recording are not listed")
        elif len(self.warnings) < _MOST_WARNINGS and message not in self.warnings:
            self.warnings.append(message)


class SeveralTopicsError(InputError):
    """The user has to choose among the topics `names`."""

    def __init__(self, recording: str, names: Sequence[str]) -> None:
        super().__init__(
            f"{recording} has several cloud topics: choose one of {', '.join(names)} with --topic, "
            "or repeat that option to use several LiDARs at once"
        )
        self.names = names


def find_topic(recording: str, asked: str, names: Sequence[str], holding: str) -> str:
    """The one of `names` that was asked for, with or without its leading slash."""
    if name := _spelt_as(asked, names):
        return name
    remedy = f"choose from {', '.join(names)}" if names else "it has none, so leave that unset"
    raise InputError(f"{recording} has no topic {asked!r} with {holding}: {remedy}")


def _spelt_as(asked: str, names: Sequence[str]) -> str | None:
    exact_first = sorted(names, key=lambda name: name != asked)
    return next((name for name in exact_first if name.lstrip("/") == asked.lstrip("/")), None)


def numeric_order(path: Path) -> list[str | int]:
    """A sorting key that puts scan_2 before scan_10."""
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def ros2_type_name(name: str) -> str:
    """ROS 1's `package/Type` as `package/msg/Type`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name

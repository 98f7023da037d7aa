"""The parameters that name the frames."""

from dataclasses import dataclass

from ..common.errors import InputError
from ..common.transforms import frame_name
from .declaration import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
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

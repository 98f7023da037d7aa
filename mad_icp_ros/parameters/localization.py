"""The parameters of the localiser."""

from dataclasses import dataclass
from pathlib import Path

from ..common.errors import InputError
from .declaration import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
class LocalizationConfig(ParameterGroup):
    """For `localization.launch.py`, which also takes `map_frame`, `gnss_topic` and the grid's."""

    map: str = parameter(
        "",
        "The map to localise in: the mapper's folder, or a PCD, PLY, LAS or LAZ file. "
        "For the mapper, the folder of a map to extend.",
    )
    initial_pose: tuple[float, ...] = parameter(
        (),
        "Where the base starts, to within 2 m and 30°: `[x, y, yaw]` or `[x, y, z, yaw]`, in "
        "metres and radians. If empty, it is searched for.",
        (-1e8, 1e8),
    )
    binding_initial_pose: bool = parameter(
        False,
        "A pose that is given to the localiser is never overruled. It goes on by odometry, as "
        "`OFF_MAP`, until it fits. It can be set while the node runs.",
    )
    transform_tolerance: float = parameter(
        1.0,
        "By so many seconds the localiser and the mapper date `map` → `odom` ahead, as AMCL does. "
        "It can be set while the node runs.",
        (0.0, 60.0),
    )
    remember_pose: bool = parameter(
        True, "Keep the last pose in `$ROS_HOME/mad_icp`, and try it first at the next start."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.initial_pose) not in (0, 3, 4):
            raise InputError(
                f"parameter initial_pose has {len(self.initial_pose)} numbers: "
                "give x, y and yaw, or x, y, z and yaw"
            )

    def map_path(self) -> Path:
        if not self.map:
            raise InputError("parameter map is empty: give the mapper's folder, or a 3-D cloud")
        try:
            return Path(self.map).expanduser()
        except RuntimeError:
            raise InputError(f"parameter map is {self.map!r}: there is no such home") from None

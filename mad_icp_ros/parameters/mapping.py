"""The parameters of the mapper."""

from dataclasses import dataclass

from ..common.errors import InputError
from ..common.transforms import frame_name
from .declaration import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
class MappingConfig(ParameterGroup):
    """For `mad-icp map` and `mapping.launch.py`. They do not affect the odometry."""

    map_frame: str = parameter("map", "The frame of the map. It starts at the base's first pose.")
    map_folder: str = parameter(
        "mad_icp_map",
        "Where the live mapper saves the map. If it is not set, a `map` is extended in its folder.",
    )
    gnss_topic: str = parameter(
        "", "A `sensor_msgs/NavSatFix` topic, for the mapper and the localiser; empty for none."
    )
    level_map: str = parameter(
        "auto",
        "Whether a new map's z points up. `auto` levels it if there is an IMU, or if its floors "
        "and walls are tilted by over 2°. With `never` its frame is the base's first pose.",
        choices=("auto", "always", "never"),
    )
    grid_resolution: float = parameter(
        0.05, "The size of a cell of the occupancy grid, in metres.", (0.01, 10.0)
    )
    grid_min_height: float = parameter(
        0.15,
        "A lower thing on the floor is no obstacle, nor is a lower step down, in metres.",
        (0.05, 100.0),
    )
    grid_max_height: float = parameter(
        1.8, "What is higher than this above the floor is no obstacle, in metres.", (0.05, 100.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "map_frame", frame_name(self.map_frame))
        for name in ("map_frame", "map_folder"):
            if not getattr(self, name):
                raise InputError(f"parameter {name} is empty: it must be a name")
        if self.grid_min_height >= self.grid_max_height:
            raise InputError(
                f"parameter grid_max_height is {self.grid_max_height:g}: "
                f"it must be above grid_min_height, which is {self.grid_min_height:g}"
            )

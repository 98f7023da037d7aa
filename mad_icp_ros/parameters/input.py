"""The parameters that say how clouds are read."""

from dataclasses import dataclass

from ..common.errors import InputError
from .declaration import ParameterGroup, parameter

MAX_LIDARS = 8  # as in the core
_MAX_BOXES = 16


@dataclass(frozen=True, kw_only=True)
class InputConfig(ParameterGroup):
    """How clouds and their point times are read. The defaults find it out from the clouds."""

    extra_topics: tuple[str, ...] = parameter(
        tuple[str, ...](),
        "The cloud topics of further LiDARs, whose mounts are on TF. "
        f"At most {MAX_LIDARS} LiDARs are taken in all.",
    )
    time_field: str = parameter(
        "", "The field that holds the point times. Empty looks for the names that drivers use."
    )
    time_unit: str = parameter(
        "auto",
        "The unit of the point times. A `fraction` runs from 0 to 1 over the sweep.",
        choices=("auto", "s", "ms", "us", "ns", "fraction"),
    )
    time_origin: str = parameter(
        "auto",
        "Point times are `relative` to the header's stamp, or `absolute`. The other values ignore "
        "where they count from, and say which part of the sweep the stamp marks.",
        choices=("auto", "relative", "absolute", "sweep_start", "sweep_middle", "sweep_end"),
    )
    azimuth_times: str = parameter(
        "none",
        "For a sensor that spins about z and gives no usable point times: derive them from the "
        "azimuth. The value is the direction of spin, seen from above.",
        choices=("none", "clockwise", "counterclockwise"),
    )
    azimuth_start: float = parameter(
        -1.0,
        "Where a sweep starts, in degrees from x towards y. -1 takes each cloud's first point.",
        (-1.0, 360.0),
    )
    sweep_duration: float = parameter(
        0.0,
        "Seconds that a sweep takes, for times from azimuth or as a fraction. "
        "0 takes the usual gap between stamps.",
        (0.0, 2.0),
    )
    elevation_correction: float = parameter(
        0.0, "Degrees by which every point's elevation is raised. KITTI needs 0.205.", (-5.0, 5.0)
    )
    self_filter_boxes: tuple[float, ...] = parameter(
        (),
        "Boxes round the robot's own body. Points inside are dropped, also from `~/deskewed`. "
        "Six numbers a box: min x, y, z, then max x, y, z, in metres in the base frame. "
        f"At most {_MAX_BOXES} boxes.",
        (-1000.0, 1000.0),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_boxes(self.self_filter_boxes)
        if len(self.extra_topics) >= MAX_LIDARS:
            raise InputError(
                f"parameter extra_topics has {len(self.extra_topics)} topics: "
                f"give at most {MAX_LIDARS - 1}"
            )


def _check_boxes(numbers: tuple[float, ...]) -> None:
    boxes, left_over = divmod(len(numbers), 6)
    if left_over:
        raise InputError(
            f"parameter self_filter_boxes has {len(numbers)} numbers: "
            "give six for each box, as min x, y, z, then max x, y, z"
        )
    if boxes > _MAX_BOXES:
        raise InputError(
            f"parameter self_filter_boxes has {boxes} boxes: give at most {_MAX_BOXES}"
        )
    for box in range(boxes):
        corners = numbers[6 * box : 6 * box + 6]
        for axis, low, high in zip("xyz", corners[:3], corners[3:], strict=True):
            if low >= high:
                raise InputError(
                    f"parameter self_filter_boxes, box {box + 1}: min {axis} is {low:g}, which is "
                    f"not below max {axis}, {high:g}; the order is min x, y, z, then max x, y, z"
                )

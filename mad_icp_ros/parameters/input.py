"""The parameters that say how clouds are read."""

from dataclasses import dataclass

from .declaration import ParameterGroup, parameter


@dataclass(frozen=True, kw_only=True)
class InputConfig(ParameterGroup):
    """How clouds and their point times are read. The defaults find it out from the clouds."""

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

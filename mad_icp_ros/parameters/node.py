"""The parameters that only the live node has."""

from dataclasses import dataclass

from .declaration import ParameterGroup, parameter


def _fixed_variance(of: str, unit: str) -> float:
    text = f"A fixed variance to publish for the {of}, in {unit}; 0 publishes the estimated one."
    return parameter(0.0, text, (0.0, 1e6))


@dataclass(frozen=True, kw_only=True)
class NodeConfig(ParameterGroup):
    """Transport, TF and the accumulated map."""

    odom_topic: str = parameter(
        "odom",
        "The topic of the odometry. Change it if wheel odometry is published on `odom`: "
        "a remapping of `odom` would move `wheel_topic` too.",
    )
    publish_tf: bool = parameter(True, "Publish the pose on TF. Turn it off under a fusion filter.")
    invert_tf: bool = parameter(
        False,
        "Publish `odom_frame` as a child of the base, for robots whose wheels own the base's "
        "parent. Give `odom_frame` another name than theirs.",
    )
    tf_rate: float = parameter(
        0.0,
        "Rate of a TF that is predicted to the present, in hertz; 0 sends the pose of each scan.",
        (0.0, 500.0),
    )
    max_prediction: float = parameter(
        0.5,
        "The predicted TF stops this many seconds after the last scan that was not `LOST`.",
        (0.01, 10.0),
    )
    reliability: str = parameter(
        "auto",
        "Reliability of the cloud subscription; `auto` follows the publisher's.",
        choices=("auto", "reliable", "best_effort"),
    )
    max_delay: float = parameter(
        0.3,
        "A scan that has waited this many seconds is dropped if a newer one is there.",
        (0.01, 60.0),
    )
    position_variance: float = _fixed_variance("position", "m²")
    orientation_variance: float = _fixed_variance("orientation", "rad²")
    linear_velocity_variance: float = _fixed_variance("linear velocity", "m²/s²")
    angular_velocity_variance: float = _fixed_variance("angular velocity", "rad²/s²")
    map_file: str = parameter(
        "mad_icp_map.pcd",
        "The `.pcd`, `.ply`, `.las` or `.laz` file that `~/save_map` writes. It can be set "
        "while the node runs.",
    )
    map_resolution: float = parameter(
        0.2, "Spacing of the points of `~/save_map`, in metres; 0 keeps no map.", (0.0, 100.0)
    )

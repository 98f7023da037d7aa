"""The settings as ROS parameters."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter as RosParameter

from ..common.errors import InputError
from ..parameters.declaration import Parameter, Value, describe
from ..parameters.settings import Settings, load_settings

_LIDAR = Parameter("lidar", "", "A preset whose values are the defaults of the other parameters.")
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_settings(node: Any) -> Settings:
    """Check the values that the node was started with, and declare every parameter.

    The node must have declared its overrides automatically: that is how a misspelt one is seen.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OF_ROS)
    }
    for name in given:
        node.undeclare_parameter(name)
    preset = str(_LIDAR.check(given.pop(_LIDAR.name, "")))
    settings = load_settings(preset or None, None, given)
    _check_topics(node, settings)
    _declare(node, _LIDAR, preset)
    for group in vars(settings).values():
        for parameter in describe(group):
            _declare(node, parameter, getattr(group, parameter.name))
    return settings


def _check_topics(node: Any, settings: Settings) -> None:
    def resolved(name: str, topic: str) -> object:
        try:
            return node.resolve_topic_name(topic)
        except (RuntimeError, ValueError):
            raise InputError(
                f"parameter {name} is {topic!r}: it must be a topic name, "
                "of letters, digits, underscores and slashes"
            ) from None

    output, auxiliary = resolved("odom_topic", settings.node.odom_topic), settings.auxiliary
    for name, topic in [("imu_topic", auxiliary.imu_topic), ("wheel_topic", auxiliary.wheel_topic)]:
        if topic and resolved(name, topic) == output:
            raise InputError(
                f"parameter {name} is {topic!r}, which is this node's own output: "
                "set odom_topic to another name, and do not remap `odom`"
            )


def _declare(node: Any, parameter: Parameter, value: Value) -> None:
    name = parameter.name
    descriptor = ParameterDescriptor(
        description=parameter.help,
        additional_constraints=parameter.allowed,
        read_only=name != "map_file",
    )
    if not isinstance(value, tuple):
        node.declare_parameter(name, value, descriptor, ignore_override=True)
        return
    # By its type, since rclpy takes an empty list for one of bytes.
    kind = RosParameter.Type.DOUBLE_ARRAY
    node.declare_parameter(name, kind, ignore_override=True)
    node.set_parameters([RosParameter(name, kind, list(value))])
    descriptor.type = kind.value
    node.set_descriptor(name, descriptor)

"""The settings as ROS parameters."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter as RosParameter

from ..common.console import one_line
from ..common.errors import InputError
from ..parameters.declaration import Parameter, Value, describe
from ..parameters.settings import (
    ODOMETRY_PARAMETERS,
    PRESET,
    SIM_TIME,
    Given,
    Settings,
    load_settings,
)

_DECLARED_BY_ROS = (SIM_TIME.name, "start_type_description_service")


def declare_settings(
    node: Any,
    names: Collection[str] = ODOMETRY_PARAMETERS,
    suggest: Callable[[Settings], Mapping[str, object]] = lambda _: {},
) -> Settings:
    """Check the values that the node was started with, and declare the parameters `names`.

    The node must have declared its overrides automatically: that is how a misspelt one is seen.
    `suggest` gives other defaults, by what the user has set.
    """
    given = Given()
    for name, override in node.get_parameters_by_prefix("").items():
        if name not in _DECLARED_BY_ROS:
            given.add(name, override.value, is_shared=True)  # ROS does not say where it stood
            node.undeclare_parameter(name)
    suggested = suggest(load_settings(overrides=given.values))
    settings = load_settings(overrides=given.values, suggested=suggested)
    _check_topics(node, settings)
    if given.warning:
        node.get_logger().warning(one_line(given.warning))
    _declare(node, PRESET, given.values.get(PRESET.name, ""))
    for group in vars(settings).values():
        for parameter in describe(group):
            if parameter.name in names:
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
    if topic := settings.mapping.gnss_topic:
        resolved("gnss_topic", topic)
    for topic in settings.input.extra_topics:
        resolved("extra_topics", topic)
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
        read_only=name not in ("map_file", "map_folder"),
    )
    if not isinstance(value, tuple):
        node.declare_parameter(name, value, descriptor, ignore_override=True)
        return
    # By its type, since rclpy takes an empty list for one of bytes.
    kind = RosParameter.Type.DOUBLE_ARRAY if parameter.limits else RosParameter.Type.STRING_ARRAY
    node.declare_parameter(name, kind, ignore_override=True)
    node.set_parameters([RosParameter(name, kind, list(value))])
    descriptor.type = kind.value
    node.set_descriptor(name, descriptor)

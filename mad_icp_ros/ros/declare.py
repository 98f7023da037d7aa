"""The settings as ROS parameters."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter as RosParameter

from ..common.console import one_line
from ..common.errors import InputError
from ..parameters.declaration import Parameter, Value, describe
from ..parameters.settings import (
    LIVE_PARAMETERS,
    ODOMETRY_PARAMETERS,
    PRESET,
    SIM_TIME,
    Given,
    Settings,
    check_value,
    load_settings,
)
from .restart_notes import RestartNotes

_DECLARED_BY_ROS = (SIM_TIME.name, "start_type_description_service")


class NodeSettings:
    """Checks the values that a node was started with, and declares the parameters `names`.

    The node must have declared its overrides automatically: that is how a misspelt one is seen.
    `suggest` gives other defaults, by what the user has set. What is set while the node runs goes
    into its notes, and is checked together with the rest.
    """

    def __init__(
        self,
        node: Any,
        notes: RestartNotes,
        names: Collection[str] = ODOMETRY_PARAMETERS,
        suggest: Callable[[Settings], Mapping[str, object]] = lambda _: {},
    ) -> None:
        given = Given()
        for name, override in node.get_parameters_by_prefix("").items():
            if name not in _DECLARED_BY_ROS:
                given.add(name, override.value, is_shared=True)  # ROS does not say where it stood
                node.undeclare_parameter(name)
        self._notes, self._values = notes, given.values | notes.get("parameters", {})
        self._suggested = suggest(load_settings(overrides=self._values))
        self.now = self.with_defaults({})
        self.on_change: Callable[[Settings], None] = lambda _: None
        _check_topics(node, self.now)
        if given.warning:
            node.get_logger().warning(one_line(given.warning))
        _declare(node, PRESET, given.values.get(PRESET.name, ""))
        for group in vars(self.now).values():
            for parameter in describe(group):
                if parameter.name in names:
                    _declare(node, parameter, getattr(group, parameter.name))
        node.add_on_set_parameters_callback(self._on_set)

    def with_defaults(self, suggested: Mapping[str, object]) -> Settings:
        """As they would be with these other defaults."""
        return load_settings(overrides=self._values, suggested={**self._suggested, **suggested})

    def _on_set(self, parameters: list[Any]) -> Any:
        live = [each for each in parameters if each.name in LIVE_PARAMETERS]
        try:
            changed = {each.name: check_value(each.name, each.value) for each in live}
            self.now = load_settings(overrides=self._values | changed, suggested=self._suggested)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values |= changed
        self._notes.put(parameters=self._notes.get("parameters", {}) | changed)
        self.on_change(self.now)
        return SetParametersResult(successful=True)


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
        read_only=name not in LIVE_PARAMETERS,
        # So that `ros2 param set` takes 30 for 30.0, and an empty list.
        dynamic_typing=name in LIVE_PARAMETERS and parameter.limits is not None,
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

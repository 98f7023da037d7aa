"""How the node is doing: on `~/health` for each scan, and on /diagnostics and to the log."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ...common.console import one_line
from ..health import Health, HealthOutput
from .role import Role

_SILENCE_S = 3.0
_SILENT = Health("SEARCHING", "no scans come from the odometry")


class Report:
    """For the executor's thread."""

    def __init__(self, node: Any) -> None:
        self._node, self._health_output = node, HealthOutput(node)
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._health, self._noted_s, self._logged = _SILENT, -_SILENCE_S, ""

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._noted_s > _SILENCE_S

    def note(self, health: Health, role: Role | None) -> None:
        self._health, self._noted_s = health, time.monotonic()
        self._health_output.publish(_of_the_map(health, role))

    def publish(self, role: Role | None) -> None:
        health = _of_the_map(_SILENT if self.is_silent else self._health, role)
        if health.text != self._logged:
            self._logged = health.text
            self._node.get_logger().info(health.text)
        values = health.values() | {"fit": f"{health.score:.2f}"}
        status = DiagnosticStatus(
            name=self._node.get_fully_qualified_name().lstrip("/"),
            hardware_id=one_line(role.path.name) if role and role.path else "none",
            level=health.level,
            message=health.text,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _of_the_map(health: Health, role: Role | None) -> Health:
    map_id, map_version = role.identity if role else ("", "")
    return health._replace(map_id=map_id, map_version=map_version)

"""How the localiser is doing, told on /diagnostics and to the log."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ...localization.result import Localization, unplaced
from ..health import level_of

_SILENCE_S = 3.0


class FitReport:
    def __init__(self, node: Any, map_name: str) -> None:
        self._node, self._map_name = node, map_name
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._result = unplaced(0, "the search has just begun")
        self._scan_s, self._logged = -_SILENCE_S, ""

    def note_scan(self) -> None:
        self._scan_s = time.monotonic()

    def note_result(self, result: Localization) -> None:
        self._result = result

    def publish(self) -> None:
        is_silent = time.monotonic() - self._scan_s > _SILENCE_S
        result = unplaced(0, "no scans come from the odometry") if is_silent else self._result
        text = ": ".join(filter(None, (result.status.name, result.reason)))
        if text != self._logged:
            self._logged = text
            self._node.get_logger().info(text)
        values = {"status": result.status.name, "fit": f"{result.fit:.2f}"}
        status = DiagnosticStatus(
            name=self._node.get_fully_qualified_name().lstrip("/"),
            hardware_id=self._map_name,
            level=level_of(result.status.name),
            message=text,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

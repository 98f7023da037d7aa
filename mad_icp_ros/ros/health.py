"""`~/health`: for each scan, whether a robot may drive on the pose that the node gives."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

_LEVELS = {
    "TRACKING": DiagnosticStatus.OK,
    "MAPPING": DiagnosticStatus.OK,
    "LOCALIZED": DiagnosticStatus.OK,
    "DEGENERATE": DiagnosticStatus.WARN,
    "OFF_MAP": DiagnosticStatus.WARN,
    "LOST": DiagnosticStatus.ERROR,
    "SEARCHING": DiagnosticStatus.ERROR,
}


def level_of(status: str) -> Any:
    return _LEVELS[status]


class HealthOutput:
    """For one thread: it fills the same message each time."""

    def __init__(self, node: Any) -> None:
        self._publisher = node.create_publisher(DiagnosticStatus, "~/health", 10)
        self._message = DiagnosticStatus(
            name=node.get_fully_qualified_name().lstrip("/"), values=[KeyValue(key="status")]
        )

    def publish(self, status: str, reason: str = "") -> None:
        message = self._message
        message.level, message.values[0].value = level_of(status), status
        message.message = f"{status}: {reason}" if reason else status
        self._publisher.publish(message)

"""`~/health`: for each scan, whether a robot may drive on the pose that the node gives."""

import math
import threading
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

_LEVELS = {
    "TRACKING": DiagnosticStatus.OK,
    "MAPPING": DiagnosticStatus.OK,
    "LOCALIZED": DiagnosticStatus.OK,
    "DEGENERATE": DiagnosticStatus.WARN,
    "OFF_MAP": DiagnosticStatus.WARN,
    "LOST": DiagnosticStatus.ERROR,
    "SEARCHING": DiagnosticStatus.ERROR,
    "INACTIVE": DiagnosticStatus.ERROR,
}


class Health(NamedTuple):
    status: str
    reason: str = ""
    score: float = 0.0  # from 0 to 1
    bound_m: float = math.inf  # on the error of the position
    map_id: str = ""
    map_version: str = ""

    @property
    def level(self) -> Any:
        return _LEVELS[self.status]

    @property
    def text(self) -> str:
        return f"{self.status}: {self.reason}" if self.reason else self.status

    def values(self) -> dict[str, str]:
        """But for the first, the keys are those of VDA 5050."""
        has_pose = self.level != DiagnosticStatus.ERROR
        return {
            "status": self.status,
            "positionInitialized": "true" if has_pose else "false",
            "localizationScore": f"{self.score if has_pose else 0:.2f}",
            "deviationRange": f"{self.bound_m if has_pose else math.inf:.3f}",
            "mapId": self.map_id,
            "mapVersion": self.map_version,
        }


INACTIVE = Health("INACTIVE", "the node is not in the lifecycle's active state")


class HealthOutput:
    """It fills the same message each time, as a new one costs more than that."""

    def __init__(self, node: Any) -> None:
        self._publisher = node.create_publisher(DiagnosticStatus, "~/health", 10)
        self._message = DiagnosticStatus(
            name=node.get_fully_qualified_name().lstrip("/"),
            values=[KeyValue(key=key) for key in INACTIVE.values()],
        )
        self._lock = threading.Lock()

    def publish(self, health: Health) -> None:
        with self._lock:
            message = self._message
            message.level, message.message = health.level, health.text
            for pair, value in zip(message.values, health.values().values(), strict=True):
                pair.value = value
            self._publisher.publish(message)

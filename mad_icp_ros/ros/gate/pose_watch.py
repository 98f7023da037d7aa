"""Whether all the nodes that the robot's pose rests on vouch for it. Nothing here needs ROS."""

from collections.abc import Iterable

# Longer than the period of any LiDAR, and short enough for the robot to halt within a second.
_LONGEST_SILENCE_S = 0.6


class PoseWatch:
    def __init__(self, nodes: Iterable[str]) -> None:
        self._reports: dict[str, tuple[float, str] | None] = dict.fromkeys(nodes)

    def note(self, node: str, fault: str, now_s: float) -> None:
        """Take a node's report of one scan. `fault` is empty if its pose is sound."""
        self._reports[node] = now_s, fault

    def fault(self, now_s: float) -> str:
        """Why the robot must not drive, or nothing."""
        for node, report in self._reports.items():
            # Simulated time may also jump back.
            if report is None or abs(now_s - report[0]) > _LONGEST_SILENCE_S:
                return f"{node} gives no pose"
            if report[1]:
                return f"{node} says {report[1]}"
        return ""

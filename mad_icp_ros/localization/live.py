"""A localiser on a robot: one thread feeds it and never waits, and another does its work."""

import queue
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array, invert
from ..estimation.estimate import Status, is_first
from ..mapping.feed import Feed
from ..mapping.geometry import Points, yaw_of
from ..sensors.gnss import Fix
from .localizer import Localizer, note_fixes, resume
from .result import Localization, unplaced

_MOST_WAITING_SCANS = 10  # with their points
_REMEMBERED_POSES = 300
_NO_POINTS: Points = np.empty((0, 3), np.float32)
_NO_ANSWER = unplaced(0, "the place has not been found yet")


class _Job(NamedTuple):
    epoch: int
    task: Feed | Callable[[], None]


class LiveLocalizer:
    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        # In Python 3.10, a SimpleQueue can miss its timeout and wait for ever.
        self._jobs: queue.Queue[_Job] = queue.Queue()
        self._points: deque[tuple[Feed, Points]] = deque(maxlen=_MOST_WAITING_SCANS)
        self._odometry: deque[tuple[int, Array]] = deque(maxlen=_REMEMBERED_POSES)
        # A new epoch voids the answers to earlier scans, also one that is still being worked out.
        self._epoch = 0
        self._answer = 0, _NO_ANSWER

    @property
    def answer(self) -> Localization:
        """The latest that still holds."""
        epoch, answer = self._answer
        return answer if epoch == self._epoch else _NO_ANSWER

    @property
    def map_from_odom(self) -> Array | None:
        return self.answer.map_from_odom

    def put(self, feed: Feed, points: Points | None, fixes: Sequence[Fix] = ()) -> None:
        """Without points, the pose is only carried along, and there is no answer."""
        note_fixes(self._localizer, fixes)
        if is_first(feed.estimate):  # odom may have jumped
            self._odometry.clear()
        if points is None or is_first(feed.estimate) or feed.estimate.status is Status.LOST:
            self._epoch += 1
        self._odometry.append((feed.estimate.stamp_ns, feed.estimate.pose))
        if points is not None:
            self._points.append((feed, points))
        self._jobs.put(_Job(self._epoch, feed))

    def set_pose(
        self, map_from_base: Array, stamp_ns: int, *, has_height: bool, binding: bool = False
    ) -> None:
        """As it was at that time, if the odometry is known since; or else as it is now."""
        then = [pose for at_ns, pose in self._odometry if at_ns <= stamp_ns]
        pose = map_from_base @ invert(then[-1]) @ self._odometry[-1][1] if then else map_from_base
        x, y, z = pose[:3, 3].tolist()
        given = x, y, yaw_of(pose), z if has_height else None
        self._order(lambda: self._localizer.set_pose(*given, binding=binding))

    def resume(self, map_from_base: Array, *, has_height: bool) -> None:
        """With a pose that has been known, for the next scan."""
        self._order(lambda: resume(self._localizer, map_from_base, has_height=has_height))

    def reset(self) -> None:
        self._order(self._localizer.reset)

    def work(self, patience_s: float) -> Localization | None:
        """Do the next job, after waiting so long for one. Gives the answer, if it was a scan.

        Of scans that have piled up during a search, only the poses are used.
        """
        try:
            epoch, task = self._jobs.get(timeout=patience_s)
        except queue.Empty:
            return None
        if not isinstance(task, Feed):
            task()
            return None
        points = next((points for feed, points in self._points.copy() if feed is task), _NO_POINTS)
        result = self._localizer.add(task.estimate, points, task.base_from_sensor)
        if points is _NO_POINTS:
            return None
        self._answer = epoch, result
        return result

    def _order(self, task: Callable[[], None]) -> None:
        self._epoch += 1
        self._jobs.put(_Job(self._epoch, task))

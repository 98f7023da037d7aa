"""A mapper on a robot: fed, drawn and saved from different threads, of which none waits long."""

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..parameters.mapping import MappingConfig
from .contents import Contents
from .feed import Feed, Views
from .losses import LossWatch
from .mapper import Mapper, add_views, break_route, is_placed, keyframes_of, search_now
from .occupancy import Grid, GridBuilder
from .site_map import contents_of

_MOST_WAITING_SCANS = 100  # beyond them only the poses wait, and not the points
# A robot without a place stands still, and would never finish the keyframe that could find it.
# So a keyframe is cut short at these times after a loss. More of them, all from one spot, would
# pass for the run of matches that the loop closer asks for where it is in doubt.
_SEARCHES_AFTER_NS = 1_100_000_000, 5_000_000_000
_ADRIFT = (
    "the odometry was lost, and the place has not been found again; "
    "if that lasts, drive the robot by hand to a distinct place that it has mapped"
)


class Placement(NamedTuple):
    map_from_odom: Array | None
    doubt: str = ""  # why there is none


class _Scan(NamedTuple):
    feed: Feed
    views: Views
    losses: int  # so far, of those that the odometry could not heal


class LiveMapper:
    def __init__(self, config: MappingConfig, warn: Callable[[str], None]) -> None:
        self.scans = 0
        self._mapper, self._grids, self._warn = Mapper(), GridBuilder(config), warn
        self._waiting: deque[_Scan] = deque()
        self._arrived = threading.Event()
        self._mapping, self._drawing = threading.Lock(), threading.Lock()
        self._drawn: object = None
        self._loss_watch, self._losses, self._is_lost = LossWatch(), 0, False
        # With the count of losses that it knows of, since the work lags behind the scans.
        self._placement = 0, Placement(None, "no scan has been mapped yet")
        self._searches_due_ns: list[int] = []

    def placement(self) -> Placement:
        """Where odom is in the map, as of the last scan that was put."""
        losses, placement = self._placement
        if self._is_lost:
            return Placement(None, "the odometry is lost")
        return placement if losses == self._losses else Placement(None, _ADRIFT)

    def put(self, feed: Feed, views: Views) -> None:
        if len(self._waiting) >= _MOST_WAITING_SCANS:
            self._warn("the mapper cannot keep up, and leaves out scans")
            views = ()
        self._is_lost = feed.estimate.status is Status.LOST
        self._losses += self._loss_watch.is_unhealed_at(feed)
        self._waiting.append(_Scan(feed, views, self._losses))
        self._arrived.set()

    def work(self, patience_s: float) -> None:
        """Take in all that has come, after waiting so long for anything."""
        self._arrived.wait(patience_s)
        self._arrived.clear()
        for _ in range(len(self._waiting)):
            with self._mapping:
                self._take_one()

    def contents(self, *, is_final: bool = False) -> Contents:
        """With every scan that has come."""
        with self._mapping:
            for _ in range(len(self._waiting)):
                self._take_one()
            return contents_of(self._mapper.finish() if is_final else self._mapper.map())

    def grid_of(self, contents: Contents) -> Grid:
        with self._drawing:
            return self._grids.grid(contents.keyframes)

    def new_grid(self) -> Grid | None:
        """None if the map is as it was at the last call, or its newest part has no place yet."""
        with self._mapping:
            keyframes = keyframes_of(self._mapper) if is_placed(self._mapper) else []
        state = [(len(each.origins), pose.tobytes()) for each, pose in keyframes]
        if not keyframes or state == self._drawn:
            return None
        self._drawn = state
        with self._drawing:
            return self._grids.grid(keyframes)

    def _take_one(self) -> None:
        if not self._waiting:
            return
        (feed, views, losses), mapper = self._waiting.popleft(), self._mapper
        stamp_ns = feed.estimate.stamp_ns
        if losses != self._placement[0]:
            break_route(mapper)
            self._searches_due_ns = [stamp_ns + wait_ns for wait_ns in _SEARCHES_AFTER_NS]
        add_views(mapper, feed, lambda: views)
        if not is_placed(mapper) and any(stamp_ns >= due for due in self._searches_due_ns):
            search_now(mapper)
            del self._searches_due_ns[0]
        found = Placement(mapper.map_from_odom) if is_placed(mapper) else Placement(None, _ADRIFT)
        self._placement = losses, found
        self.scans += 1

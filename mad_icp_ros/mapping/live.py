"""A mapper on a robot: fed, drawn and saved from different threads, of which none waits long."""

import threading
from collections import deque
from collections.abc import Callable

from ..common.rigid import Array
from ..parameters.mapping import MappingConfig
from .contents import Contents
from .feed import Feed, Views
from .mapper import Mapper, add_views, keyframes_of
from .occupancy import Grid, GridBuilder
from .site_map import contents_of

_MOST_WAITING_SCANS = 100  # beyond them only the poses wait, and not the points


class LiveMapper:
    def __init__(self, config: MappingConfig, warn: Callable[[str], None]) -> None:
        self.map_from_odom: Array | None = None
        self.scans = 0
        self._mapper, self._grids, self._warn = Mapper(), GridBuilder(config), warn
        self._waiting: deque[tuple[Feed, Views]] = deque()
        self._arrived = threading.Event()
        self._mapping, self._drawing = threading.Lock(), threading.Lock()
        self._drawn: object = None

    def put(self, feed: Feed, views: Views) -> None:
        if len(self._waiting) >= _MOST_WAITING_SCANS:
            self._warn("the mapper cannot keep up, and leaves out scans")
            views = ()
        self._waiting.append((feed, views))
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
        """None if the map is as it was at the last call."""
        with self._mapping:
            keyframes = keyframes_of(self._mapper)
        state = [(len(each.origins), pose.tobytes()) for each, pose in keyframes]
        if not keyframes or state == self._drawn:
            return None
        self._drawn = state
        with self._drawing:
            return self._grids.grid(keyframes)

    def _take_one(self) -> None:
        if self._waiting:
            feed, views = self._waiting.popleft()
            add_views(self._mapper, feed, lambda: views)
            self.map_from_odom = self._mapper.map_from_odom
            self.scans += 1

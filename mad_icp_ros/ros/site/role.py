"""What mapping and localising have in common, so that a node can change between them."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Protocol

from ...common.rigid import Array
from ...localization.result import Localization
from ...mapping.feed import Feed, Views
from ...mapping.globe.datum import Datum
from ...mapping.grid.occupancy import Grid
from ...sensors.gnss import Fix
from ..health import Health


class Outlets(Protocol):
    """Any thread may call these."""

    def show_pose(self, result: Localization) -> None: ...
    def show_grid(self, grid: Grid) -> None: ...
    def info(self, message: str) -> None: ...
    def warn(self, message: str) -> None: ...


class Handover(NamedTuple):
    """Where the role before had the robot."""

    map_from_odom: Array
    map_id: str


class Role(ABC):
    """It is made without side effects, and works on threads of its own from `start` to `stop`.

    Its other methods are for the executor's thread.
    """

    def __init__(self, *loops: Callable[[], None]) -> None:
        self.handover: Handover | None = None  # which it tries at its first scan
        self._stopping, self._loops = threading.Event(), loops
        self._threads = ThreadPoolExecutor(len(loops), "mad_icp")
        self._running: list[Future[None]] = []

    def start(self) -> None:
        self._running = [self._threads.submit(loop) for loop in self._loops]

    def raise_failure(self) -> None:
        for loop in self._running:
            if loop.done():
                loop.result()

    def stop(self) -> None:
        self._stopping.set()
        self._threads.shutdown()
        self.raise_failure()

    @property
    @abstractmethod
    def path(self) -> Path | None:
        """Of the map with which another could go on."""

    @property
    @abstractmethod
    def identity(self) -> tuple[str, str]:
        """Of the map: what all its editions share, and the name of this one."""

    @abstractmethod
    def place(self, feed: Feed, views: Views, fixes: Sequence[Fix]) -> tuple[Array | None, Health]:
        """Takes a scan without waiting, and gives the latest `map_from_odom`, if there is one."""

    @abstractmethod
    def pass_by(self, feed: Feed) -> None:
        """While the node is inactive, the robot's motion is still followed."""

    @abstractmethod
    def suggest(self, map_from_base: Array, stamp_ns: int, *, binding: bool) -> None:
        """A user's pose. A height of zero is unknown."""

    @abstractmethod
    def located(self) -> tuple[Datum, Array] | None:
        """The map's datum, with positions along its route."""

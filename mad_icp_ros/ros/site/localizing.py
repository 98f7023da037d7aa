"""The role of finding and following the robot in a map that stays as it is."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.rigid import Array
from ...localization.last_pose import LastPose
from ...localization.live import LiveLocalizer
from ...localization.localizer import NO_DATUM, Localizer, resume, start_at, stored_map_of
from ...mapping.feed import Feed, Views, all_points
from ...mapping.globe.datum import Datum
from ...mapping.grid.occupancy import Grid, grid_at
from ...parameters.settings import Settings
from ...sensors.gnss import Fix
from ..health import Health
from .role import Outlets, Role

_SAVE_PERIOD_S, _STOREY_PERIOD_S = 2.0, 0.25
_BOUND_SIGMAS = 3.0


class _StoppedError(Exception):
    """The role ends before its grid is ready."""


class Localizing(Role):
    """A bad map raises `InputError`. `robot` names the file of the last pose."""

    def __init__(
        self, path: Path, settings: Settings, outlets: Outlets, robot: str, *, is_first: bool
    ) -> None:
        """Only a node's first role starts from `initial_pose`, or from the pose of the last run."""
        super().__init__(self._localize, self._keep)
        self._path, self._settings, self._outlets = path, settings, outlets
        config, localizer = settings.localization, Localizer(path)
        self._last_pose = LastPose(path, robot) if config.remember_pose else None
        if is_first and config.initial_pose:
            start_at(localizer, config.initial_pose, binding=config.binding_initial_pose)
        elif is_first and self._last_pose and (pose := self._last_pose.read()) is not None:
            resume(localizer, pose)
        self._map, self._localizer = stored_map_of(localizer), LiveLocalizer(localizer)
        self._grids: list[Grid] = []
        self._pose: Array | None = None
        self._position_m: Array | None = None  # the last that was known
        if settings.mapping.gnss_topic and not self._map.datum:
            outlets.warn(NO_DATUM)

    @property
    def path(self) -> Path:
        return self._path

    @property
    def identity(self) -> tuple[str, str]:
        return self._map.id, self._map.version

    def start(self) -> None:
        super().start()
        self._outlets.info(f"localising in {self._path}")

    def place(self, feed: Feed, views: Views, fixes: Sequence[Fix]) -> tuple[Array | None, Health]:
        if handover := self.handover:
            # Another floor may have the same frame, at another height.
            is_same, self.handover = handover.map_id == self._map.id, None
            self._localizer.resume(handover.map_from_odom @ feed.estimate.pose, has_height=is_same)
        self._localizer.put(feed, all_points(views), fixes)
        answer = self._localizer.answer
        variance = math.inf if (known := answer.pose_covariance) is None else known[:3, :3].trace()
        bound_m = _BOUND_SIGMAS * math.sqrt(variance)
        return answer.map_from_odom, Health(answer.status.name, answer.reason, answer.fit, bound_m)

    def pass_by(self, feed: Feed) -> None:
        self._localizer.put(feed, None)

    def suggest(self, map_from_base: Array, stamp_ns: int, *, binding: bool) -> None:
        self.handover, has_height = None, map_from_base[2, 3] != 0
        self._localizer.set_pose(map_from_base, stamp_ns, has_height=has_height, binding=binding)

    def forget_the_pose(self) -> None:
        self.handover = None
        self._localizer.reset()

    def located(self) -> tuple[Datum, Array] | None:
        return (datum, self._map.regions(0.0).centres_m) if (datum := self._map.datum) else None

    def grids(self) -> list[Grid]:
        """It may take long. Before `start`, it shows whether they can be read."""

        def until_stopped(items: Sequence[Any], _: str) -> Iterator[Any]:
            for item in items:
                if self._stopping.is_set():
                    raise _StoppedError
                yield item

        self._grids = self._grids or self._map.grids(self._settings.mapping, until_stopped)
        return self._grids

    def _localize(self) -> None:
        while not self._stopping.is_set():
            if result := self._localizer.work(patience_s=0.2):
                self._outlets.show_pose(result)
                self._pose = result.pose
                self._position_m = self._position_m if result.pose is None else result.pose[:3, 3]

    def _keep(self) -> None:
        """Once the grids are there, publishes that of the storey, and keeps the last pose."""
        with contextlib.suppress(_StoppedError):
            grids, shown = self.grids(), None
            saved_s = time.monotonic()
            while not self._stopping.wait(_STOREY_PERIOD_S if shown else 0):
                position_m = self._position_m
                grid = grids[0] if position_m is None else grid_at(grids, position_m, shown)
                if grid is not shown:
                    self._outlets.show_grid(shown := grid)
                if time.monotonic() > saved_s + _SAVE_PERIOD_S:
                    self._save_pose()
                    saved_s = time.monotonic()
        self._save_pose()

    def _save_pose(self) -> None:
        try:
            if self._last_pose and (pose := self._pose) is not None:
                self._last_pose.write(pose)
        except InputError as error:
            self._outlets.warn(f"the last pose is not kept in $ROS_HOME: {error}")

"""The role of making a map, or of extending one."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.rigid import Array
from ...localization.result import Localization, LocalizationStatus
from ...mapping.feed import Feed, Views
from ...mapping.geometry import yaw_of
from ...mapping.globe.datum import Datum
from ...mapping.live import LiveMapper
from ...mapping.map_folder import SAVE_PERIOD_S
from ...mapping.matching.window import Window
from ...mapping.site_map import Map
from ...mapping.store.saved_map import edition_of, version_name
from ...parameters.settings import Settings
from ...results.map_keeper import MapKeeper
from ...sensors.gnss import Fix
from ..health import Health
from .role import Outlets, Role

_GRID_PERIOD_S = 1.0
_GRID_REST = 9.0  # times as long as the last grid took, so that it needs a tenth of a core
_FIRST_SAVE_S = 3.0  # a new map is saved soon, as a crash would else cost it its frame


class Mapping(Role):
    """A bad map to extend raises `InputError`. `folder` gives the name to save under."""

    def __init__(
        self,
        extended: Path | None,
        settings: Settings,
        outlets: Outlets,
        folder: Callable[[], str],
        *,
        is_first: bool,
    ) -> None:
        """Only a node's first role starts from `initial_pose`."""
        super().__init__(self._map, self._draw, self._keep)
        self._extended, self._outlets, self._folder = extended, outlets, folder
        self._edition = edition_of(extended) if extended else None
        site = Map.load(extended) if extended else None
        self._mapper = LiveMapper(settings.mapping, outlets.warn, site)
        self._keeper = MapKeeper(self._mapper, settings, outlets.info)
        self._has_scans = False
        if is_first and site and (numbers := settings.localization.initial_pose):
            self._mapper.suggest(Window.of_numbers(numbers))

    @property
    def path(self) -> Path | None:
        return saved[0] if (saved := self._keeper.last_saved) else self._extended

    @property
    def identity(self) -> tuple[str, str]:
        edition = saved[1] if (saved := self._keeper.last_saved) else self._edition
        return self._mapper.map_id, version_name(edition)

    def start(self) -> None:
        super().start()
        extending = f", as a further visit to {self._extended}" if self._extended else ""
        self._outlets.info(f"mapping into {self._folder()}{extending}")

    def place(self, feed: Feed, views: Views, fixes: Sequence[Fix]) -> tuple[Array | None, Health]:
        estimate = feed.estimate
        if handover := self.handover:
            is_same, self.handover = handover.map_id == self._mapper.map_id, None
            self._suggest(Window.known(handover.map_from_odom @ estimate.pose, has_height=is_same))
        self._mapper.put(feed, views, fixes)
        self._has_scans = True
        map_from_odom, doubt = self._mapper.placement()
        if map_from_odom is None:
            return None, Health("SEARCHING", doubt)
        turn = np.kron(np.eye(2), map_from_odom[:3, :3])
        self._outlets.show_pose(
            Localization(
                stamp_ns=estimate.stamp_ns,
                status=LocalizationStatus.LOCALIZED,
                pose=map_from_odom @ estimate.pose,
                pose_covariance=turn @ estimate.pose_covariance @ turn.T,
            )
        )
        bound_m = math.hypot(*estimate.error_bound[:3])
        return map_from_odom, Health("MAPPING", "", estimate.matched_share, bound_m)

    def pass_by(self, feed: Feed) -> None:
        if self._has_scans:
            self._mapper.put(feed, ())

    def suggest(self, map_from_base: Array, stamp_ns: int, *, binding: bool) -> None:
        x, y, z = map_from_base[:3, 3].tolist()
        self.handover = None
        self._suggest(Window.given(x, y, yaw_of(map_from_base), z or None))

    def located(self) -> tuple[Datum, Array] | None:
        return self._mapper.datum()

    def save(self, *, is_final: bool = False) -> str:
        """Any thread may call it. It says what it wrote, or raises `InputError`."""
        message = self._keeper.save_all(self._folder(), is_final=is_final)
        self._outlets.info(message)
        return message

    def save_at_last(self) -> None:
        """As `save`, unless there is nothing to lose."""
        if self._has_scans and self._mapper.contents().keyframes:
            self.save(is_final=True)

    def _suggest(self, window: Window) -> None:
        if self._extended:
            self._mapper.suggest(window)

    def _map(self) -> None:
        while not self._stopping.is_set():
            self._mapper.work(patience_s=0.2)

    def _draw(self) -> None:
        rest_s = _GRID_PERIOD_S
        while not self._stopping.wait(rest_s):
            began_s = time.thread_time()
            if grid := self._mapper.new_grid():
                self._outlets.show_grid(grid)
            rest_s = max(_GRID_PERIOD_S, _GRID_REST * (time.thread_time() - began_s))

    def _keep(self) -> None:
        saved_scans = 0
        while not self._stopping.wait(min(SAVE_PERIOD_S, math.inf if self.path else _FIRST_SAVE_S)):
            try:
                if (scans := self._mapper.scans) > saved_scans:
                    self._keeper.save_keyframes(self._folder())
                    saved_scans = scans
            except InputError as error:
                self._outlets.warn(f"the map is not being saved: {error}")

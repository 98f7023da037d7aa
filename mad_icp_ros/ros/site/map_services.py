"""The services that save the map, load another, and change between localising and extending."""

import contextlib
import importlib
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from ...common.errors import InputError
from ...localization.map_path import existing_map, is_foreign_grid
from ...parameters.localization import LocalizationConfig
from .localizing import Localizing
from .mapping import Mapping
from .role import Role

_T = TypeVar("_T")


class MapServices:
    """The slow part of each is done on a thread of its own, since the executor's takes the scans.

    A change that fails leaves the node in the role and the map that it had.
    """

    def __init__(self, node: Any) -> None:
        self._node, self._thread = node, ThreadPoolExecutor(1)
        self._serve(Trigger, "~/save_map", self._on_save_map)
        self._serve(SetBool, "~/set_localization_mode", self._on_set_mode)
        with contextlib.suppress(ImportError, AttributeError):  # only Nav2 has its type
            kind = importlib.import_module("nav2_msgs.srv").LoadMap
            self._serve(kind, "map_server/load_map", self._on_load_map)

    def shutdown(self) -> None:
        self._thread.shutdown()

    def _serve(self, kind: Any, name: str, callback: Callable[[Any, Any], Awaitable[Any]]) -> None:
        self._node.create_service(kind, name, callback, callback_group=self._node.one_at_a_time)

    async def _on_save_map(self, _: Any, response: Any) -> Any:
        try:
            if not isinstance(role := self._role(), Mapping):
                raise InputError("the node is localising, so it has nothing to save")
            response.success, response.message = True, await self._aside(role.save)
        except InputError as error:
            self._node.warn(str(error))
            response.message = str(error)
        return response

    async def _on_set_mode(self, request: Any, response: Any) -> Any:
        try:
            if isinstance(self._role(), Localizing) != request.data:
                await self._change(None, is_localizing=request.data)
            response.success, response.message = True, "localising" if request.data else "mapping"
        except InputError as error:
            self._node.warn(str(error))
            response.message = str(error)
        return response

    async def _on_load_map(self, request: Any, response: Any) -> Any:
        """At each step, `result` is what a failure of that step means."""
        response.result = response.RESULT_UNDEFINED_FAILURE
        try:
            is_localizing = isinstance(self._role(), Localizing)
            response.result = response.RESULT_MAP_DOES_NOT_EXIST
            path = LocalizationConfig(map=request.map_url.removeprefix("file://")).map_path()
            if path.exists() and is_foreign_grid(path):
                response.result = response.RESULT_INVALID_MAP_METADATA
            path, response.result = existing_map(path), response.RESULT_INVALID_MAP_DATA
            role = await self._change(path, is_localizing=is_localizing)
        except (InputError, OSError) as error:
            self._node.warn(f"the map is not loaded: {error}")
            return response
        response.result = response.RESULT_SUCCESS
        if isinstance(role, Localizing):
            response.map = self._node.outputs.grid_message(role.grids()[0], self._node.now_ns)
        return response

    async def _change(self, path: Path | None, *, is_localizing: bool) -> Role:
        """Without a path, the new role goes on with the map of the old one."""
        old = self._role()

        def prepare() -> Role:
            if isinstance(old, Mapping):
                old.save_at_last()
            new: Role = self._node.role_for(path or old.path, is_localizing=is_localizing)
            if isinstance(new, Localizing):
                new.grids()
            return new

        new = await self._aside(prepare)
        await self._aside(self._node.give_up_role().stop)
        self._node.take_role(new, saves_there=path is not None)
        return new

    def _role(self) -> Role:
        if not self._node.role:
            raise InputError("the node is not configured, so it has no map")
        role: Role = self._node.role
        return role

    async def _aside(self, work: Callable[[], _T]) -> _T:
        done, job = Future(), self._thread.submit(work)
        job.add_done_callback(done.set_result)
        await done
        return job.result()

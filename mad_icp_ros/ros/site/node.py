"""The mapper and the localiser. They differ in their names, and in the role they begin with."""

import threading
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from std_msgs.msg import UInt8MultiArray

from ...common.console import one_line
from ...common.errors import InputError
from ...localization.map_path import existing_map, map_to_extend
from ...localization.result import Localization
from ...mapping.feed import decode
from ...mapping.grid.occupancy import Grid
from ...mapping.map_parameters import read_parameters
from ...mapping.store.saved_map import holds_a_map
from ...parameters.settings import LOCALIZATION_PARAMETERS, MAPPING_PARAMETERS, Settings
from ...sensors.cloud import header_stamp_ns
from ..declare import NodeSettings
from ..health import INACTIVE, Health
from ..lifecycle import ManagedNode
from ..outputs.mapper_feed import FEED_DEPTH, FEED_TOPIC
from . import fix_output, initial_pose
from .amcl_face import serve_as_amcl
from .globe import FixInput, GlobeServices
from .localizing import Localizing
from .map_outputs import MapOutputs
from .map_services import MapServices
from .mapping import Mapping
from .pose_output import PoseOutput
from .report import Report
from .role import Handover, Role

_TICK_S, _REPORT_PERIOD_S = 0.2, 0.5  # the timers also wake the executor for a signal
_CHANGING = Health("SEARCHING", "the map is being changed")


class _SiteNode(ManagedNode):
    """Its notes say what to go on with, after a clean-up or in a process that replaces this one."""

    def __init__(
        self, name: str, parameters: Collection[str], pose_topic: str, *, is_localizing: bool
    ) -> None:
        super().__init__(name)
        self.role: Role | None = None
        self.loops.append(threading.Event.wait)  # the roles have their own threads
        self._begins_localizing, self._base_frame = is_localizing, ""
        self._first_map: Path | None = None
        self._handover: Handover | None = None
        if noted := self.notes.get("handover"):
            self._handover = Handover(np.array(noted[0]), noted[1])
        self._settings = NodeSettings(self, self.notes, parameters, self._choose_map)
        settings = self._settings.now
        self.outputs, self._report = MapOutputs(self, settings), Report(self)
        self._poses = PoseOutput(self, pose_topic, settings)
        self._fixes = FixInput(self, settings.mapping.gnss_topic, self.warn)
        self._globe = GlobeServices(self, lambda: self.role.located() if self.role else None)
        self._map_services = MapServices(self)
        self.create_subscription(PoseWithCovarianceStamped, initial_pose.TOPIC, self._on_pose, 1)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_TICK_S, self._tick, clock=steady)
        self.create_timer(_REPORT_PERIOD_S, lambda: self._report.publish(self.role), clock=steady)

    def start_by_itself(self) -> None:
        super().start_by_itself()
        self.create_subscription(UInt8MultiArray, FEED_TOPIC, self._on_scan, FEED_DEPTH)

    def open(self) -> None:
        path = Path(noted) if (noted := self.notes.get("map")) else self._first_map
        is_localizing = self.notes.get("is_localizing", self._begins_localizing)
        self.take_role(self.role_for(path, is_localizing=is_localizing))

    def pause(self) -> None:
        self._tick()

    def close(self) -> None:
        if isinstance(self.role, Mapping):
            self.role.save_at_last()
        self.give_up_role().stop()

    def destroy_node(self) -> None:
        self._map_services.shutdown()
        try:
            if self.role:
                self.close()
        except InputError as error:
            self.warn(str(error))
        finally:
            if self.role:
                self.role.stop()
            super().destroy_node()

    def role_for(self, path: Path | None, *, is_localizing: bool) -> Role:
        """Any thread may call it. A bad map raises `InputError`."""
        is_first = not self.notes.get("has_started")
        if is_localizing:
            if not path:
                raise InputError("the map is empty, so there is nothing to localise in")
            settings = self._settings.now
            return Localizing(path, settings, self, self.get_namespace(), is_first=is_first)
        if path and not holds_a_map(path):
            raise InputError(f"{path} is not a mapper's folder, so it cannot be extended")
        settings = self._settings.with_defaults(self._parameters_of(path) if path else {})
        return Mapping(path, settings, self, self._map_folder, is_first=is_first)

    def take_role(self, role: Role, *, saves_there: bool = False) -> None:
        if saves_there and role.path and holds_a_map(role.path):
            self.set_parameters([Parameter("map_folder", value=str(role.path))])
        self.role, role.handover = role, self._handover
        role.start()
        self._globe.follow_another_map()
        self._take_notes()

    def give_up_role(self) -> Role:
        self._take_notes()
        role, self.role = self.role, None
        assert role
        return role

    @property
    def now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def show_pose(self, result: Localization) -> None:
        if self.is_active and self.role:
            self._poses.publish(result)

    def show_grid(self, grid: Grid) -> None:
        self.outputs.publish_grid(grid, self.now_ns)

    def info(self, message: str) -> None:
        self.get_logger().info(one_line(message))

    def warn(self, message: str) -> None:
        self.outputs.warn(message)

    def _map_folder(self) -> str:
        return self._settings.now.mapping.map_folder

    def _choose_map(self, settings: Settings) -> dict[str, object]:
        """Gives the values that the first map suggests: its folder, and its own parameters."""
        if self._begins_localizing:
            self._first_map = existing_map(settings.localization.map_path())
            return {"map_folder": str(self._first_map)} if holds_a_map(self._first_map) else {}
        self._first_map = folder = map_to_extend(settings.localization, self._warn_once)
        return self._parameters_of(folder) | {"map_folder": str(folder)} if folder else {}

    def _parameters_of(self, folder: Path) -> dict[str, Any]:
        own = read_parameters(folder, self._warn_once)
        own.pop("planar", None)  # that must be as the odometry's node has it
        return own

    def _warn_once(self, message: str) -> None:
        self.get_logger().warning(one_line(message), once=True)

    def _on_scan(self, message: Any) -> None:
        feed, views = decode(memoryview(message.data))
        self._base_frame, role, fixes = feed.base_frame, self.role, self._fixes.before(feed)
        map_from_odom, health = None, _CHANGING if self.is_active else INACTIVE
        if role and self.is_active:
            map_from_odom, health = role.place(feed, views, fixes)
        elif role:
            role.pass_by(feed)
        if role and map_from_odom is not None:
            self._handover = Handover(map_from_odom, role.identity[0])
        else:
            self._poses.withdraw()
        ahead_s = self._settings.now.localization.transform_tolerance
        self.outputs.publish_tf(feed, map_from_odom, ahead_s)
        self._report.note(health, role)

    def _on_pose(self, message: Any) -> None:
        settings = self._settings.now
        pose = initial_pose.given_pose(message, settings.mapping.map_frame, self.warn)
        if self.role and pose is not None:
            self._handover, binding = None, settings.localization.binding_initial_pose
            self.role.suggest(pose, header_stamp_ns(message), binding=binding)

    def _tick(self) -> None:
        if self.role:
            self.role.raise_failure()
        self._globe.offer()
        self._take_notes()
        if not self.is_active:
            self._report.note(INACTIVE, self.role)
        if not self.is_active or self._report.is_silent:
            self._poses.withdraw()

    def _take_notes(self) -> None:
        if role := self.role:
            known = self._handover
            self.notes.put(
                map=role.path and str(role.path.absolute()),
                is_localizing=isinstance(role, Localizing),
                handover=known and [known.map_from_odom.tolist(), known.map_id],
            )


class MappingNode(_SiteNode):
    def __init__(self) -> None:
        super().__init__("mad_icp_mapper", MAPPING_PARAMETERS, "pose", is_localizing=False)
        self.start_by_itself()


class LocalizationNode(_SiteNode):
    """It also has the names of AMCL, and gives a GNSS fix of its own."""

    def __init__(self) -> None:
        super().__init__(
            "mad_icp_localizer", LOCALIZATION_PARAMETERS, "amcl_pose", is_localizing=True
        )
        topic = self._settings.now.mapping.gnss_topic
        if topic and self.resolve_topic_name(topic) == self.resolve_topic_name(fix_output.TOPIC):
            raise InputError(f"parameter gnss_topic is {topic!r}, which is this node's output")
        self._own_fix: fix_output.FixOutput | None = None
        serve_as_amcl(self, self._on_pose, self._forget_the_pose)
        self.start_by_itself()

    def take_role(self, role: Role, *, saves_there: bool = False) -> None:
        if role.located() and not self._own_fix:
            self._own_fix = fix_output.FixOutput(self)
        super().take_role(role, saves_there=saves_there)

    def show_pose(self, result: Localization) -> None:
        super().show_pose(result)
        role = self.role
        if self._own_fix and self.is_active and role and (located := role.located()):
            self._own_fix.publish(result, located[0], self._base_frame)

    def _forget_the_pose(self) -> None:
        if isinstance(self.role, Localizing):
            self._handover = None
            self.role.forget_the_pose()

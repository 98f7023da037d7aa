"""Keep-out and speed masks, under the names of Nav2's newer releases. Nothing here needs ROS."""

from pathlib import Path
from typing import Any, NamedTuple

from ...common.errors import InputError
from ...parameters.names import full_name
from .plan import Arguments, path_of

_INFLATION = "InflationLayer"


class Zone(NamedTuple):
    kind: str  # "keepout" or "speed"
    mask: Path
    namespace: str

    def servers(self, file_has: dict[str, dict[str, Any]]) -> dict[str, tuple[str, dict[str, Any]]]:
        """By the name of each node, its executable and its parameters.

        `file_has` are the parameters of Nav2's file, by node. Those that say what a mask's values
        mean are taken from there.
        """
        mask_server, info_server = self.server_names
        meaning = {"type": 0, "base": 0.0, "multiplier": 1.0}
        if self.kind == "speed":  # each percent of a cell's darkness takes one off the speed
            meaning = {"type": 1, "base": 100.0, "multiplier": -1.0}
        meaning |= {k: v for k, v in file_has.get(info_server, {}).items() if k in meaning}
        mask_topic = self._topic("filter_mask")
        topics = {"filter_info_topic": self._topic("costmap_filter_info"), "mask_topic": mask_topic}
        return {
            mask_server: (
                "map_server",
                {"yaml_filename": str(self.mask), "topic_name": mask_topic},
            ),
            info_server: ("costmap_filter_info_server", meaning | topics),
        }

    @property
    def server_names(self) -> tuple[str, str]:
        return f"{self.kind}_filter_mask_server", f"{self.kind}_costmap_filter_info_server"

    @property
    def costmaps(self) -> tuple[str, ...]:
        return ("global_costmap",) if self.kind == "speed" else ("global_costmap", "local_costmap")

    def add_filter(self, costmap: dict[str, Any]) -> None:
        name, filters = f"{self.kind}_filter", list(costmap.get("filters") or ())
        costmap["filters"] = filters if name in filters else [*filters, name]
        own = costmap.get(name) if isinstance(costmap.get(name), dict) else None
        costmap[name] = (own or {}) | {
            "plugin": f"nav2_costmap_2d::{self.kind.title()}Filter",
            "enabled": True,
            # Absolute, as each costmap has a namespace of its own.
            "filter_info_topic": self._topic("costmap_filter_info"),
        }
        if self.kind == "keepout":
            _inflate_after_the_filters(costmap)
        else:
            topic = str(costmap[name].get("speed_limit_topic", "speed_limit"))
            costmap[name]["speed_limit_topic"] = full_name(self.namespace, topic)

    def _topic(self, name: str) -> str:
        return full_name(self.namespace, f"{self.kind}_{name}")


def _inflate_after_the_filters(costmap: dict[str, Any]) -> None:
    """A path would else graze the zone, and the controller would stop at its corner."""

    def inflation_among(names: str) -> dict[str, Any] | None:
        layers = (costmap.get(name) for name in costmap.get(names) or () if isinstance(name, str))
        found = (
            it for it in layers if isinstance(it, dict) and _INFLATION in str(it.get("plugin"))
        )
        return next(found, None)

    if (layer := inflation_among("plugins")) and not inflation_among("filters"):
        costmap["filters"].append("keepout_inflation")
        costmap["keepout_inflation"] = dict(layer)


def zones_of(arguments: Arguments) -> list[Zone]:
    """A robot must not set off without a mask that it was meant to have."""
    zones = []
    for kind in ("keepout", "speed"):
        is_off = arguments.get(f"use_{kind}_zones", "").lower() == "false"
        if not is_off and (mask := path_of(arguments, f"{kind}_mask")):
            if not mask.is_file():
                raise InputError(f"{kind}_mask is {mask}, which is no file: give the mask's YAML")
            zones.append(Zone(kind, mask.absolute(), arguments["namespace"]))
    return zones

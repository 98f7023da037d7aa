"""All parameters together, from their defaults, a preset, a file and single overrides."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from .auxiliary import AuxiliaryConfig
from .declaration import Parameter, Value, describe, unknown_parameter
from .estimator import Config
from .frames import FrameConfig
from .input import InputConfig
from .localization import LocalizationConfig
from .mapping import MappingConfig
from .names import full_name, misspelt
from .node import NodeConfig
from .parameter_file import Entry, ParameterFile


@dataclass(frozen=True)
class Settings:
    """Every group of parameters. Their names are flat: no two groups share one."""

    config: Config = field(default_factory=Config)
    input: InputConfig = field(default_factory=InputConfig)
    frames: FrameConfig = field(default_factory=FrameConfig)
    auxiliary: AuxiliaryConfig = field(default_factory=AuxiliaryConfig)
    node: NodeConfig = field(default_factory=NodeConfig)
    mapping: MappingConfig = field(default_factory=MappingConfig)
    localization: LocalizationConfig = field(default_factory=LocalizationConfig)


GROUPS: dict[str, Any] = {name: type(group) for name, group in vars(Settings()).items()}
PARAMETERS = {declared.name: declared for group in GROUPS.values() for declared in describe(group)}
MAPPING_PARAMETERS = {declared.name for declared in describe(MappingConfig)}
MAPPING_PARAMETERS |= {"map", "initial_pose", "transform_tolerance"}
LOCALIZATION_PARAMETERS = {declared.name for declared in describe(LocalizationConfig)}
LOCALIZATION_PARAMETERS |= MAPPING_PARAMETERS
ODOMETRY_PARAMETERS = PARAMETERS.keys() - LOCALIZATION_PARAMETERS
LIVE_PARAMETERS = {
    *("min_range", "max_range", "self_filter_boxes", "map_file"),
    *("map_folder", "transform_tolerance", "binding_initial_pose"),
}
"""Those that can be set while a node runs."""

# These two choose how the node starts, and belong to no group.
PRESET = Parameter("lidar", "", "A preset whose values are the defaults of the other parameters.")
SIM_TIME = Parameter("use_sim_time", False, "Follow /clock.")
_SETTABLE = PARAMETERS | {declared.name: declared for declared in (PRESET, SIM_TIME)}

_FLAGS = dict.fromkeys(("yes", "y", "on"), True) | dict.fromkeys(("no", "n", "off"), False)


@dataclass
class Given:
    """What a user has set, checked. `values` may hold `lidar` and `use_sim_time` too."""

    values: dict[str, Value] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    doubt: str = ""  # about which sections of a file were meant

    def add(self, name: str, value: object, *, is_shared: bool = False) -> None:
        """An unknown name is refused, unless it may be meant for another node."""
        if name == SIM_TIME.name and str(value).lower() not in ("true", "false", *_FLAGS):
            self.ignored.append(name)  # such as a substitution, which other launch files fill in
        elif name in _SETTABLE:
            self.values[name] = _checked(_SETTABLE[name], value)
        elif name.startswith("qos_overrides") or (is_shared and not misspelt(name, _SETTABLE)):
            self.ignored.append(name)
        elif name != "start_type_description_service":  # ROS's own
            raise unknown_parameter(name, _SETTABLE)

    @property
    def warning(self) -> str:
        """What to tell the user about the doubt and the ignored names, if there are any."""
        names = sorted({name.partition(".")[0] for name in self.ignored})
        hint = "; `reliability` sets the clouds' QoS" if "qos_overrides" in names else ""
        unused = f"no effect on mad_icp_ros: {', '.join(names)}{hint}" if names else ""
        return "; ".join(filter(None, [self.doubt, unused]))


def load_settings(
    preset: str | None = None,
    params_file: Path | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    suggested: Mapping[str, object] | None = None,
) -> Settings:
    """Each source wins over those before: a recording's `suggested`, preset, file, overrides."""
    given = read_parameters(params_file) if params_file else {}
    given |= {name: check_value(name, value) for name, value in (overrides or {}).items()}
    values = {name: check_value(name, value) for name, value in (suggested or {}).items()}
    if preset := preset or str(given.get(PRESET.name, "")):
        values |= read_parameters(preset_path(preset))
    values |= given
    return Settings(
        **{
            key: group(**{p.name: values[p.name] for p in describe(group) if p.name in values})
            for key, group in GROUPS.items()
        }
    )


def check_value(name: str, value: object) -> Value:
    """`value` in the type of the parameter `name`. Text is converted."""
    if name not in _SETTABLE:
        raise unknown_parameter(name, _SETTABLE)
    return _checked(_SETTABLE[name], value)


def _checked(declared: Parameter, value: object) -> Value:
    if isinstance(value, list) and not declared.is_list:
        raise InputError(
            f"parameter {declared.name} holds several values: it must be {declared.allowed}"
        )
    if isinstance(declared.default, bool) and isinstance(value, str):
        value = _FLAGS.get(value.lower(), value)  # the other spellings that ROS takes
    return declared.check(value)


def read_parameters(path: Path) -> dict[str, Value]:
    """The checked values that a parameter file sets."""
    return read_given(ParameterFile(path)).values


def read_given(
    file: ParameterFile, namespace: str | None = None, *, or_any_namespace: bool = False
) -> Given:
    """What a file sets for the node in `namespace`.

    Without one, the sections of all namespaces apply if they differ. With `or_any_namespace`,
    they also apply if none is for this one.
    """
    nodes = file.possible_nodes() if namespace is None else [full_name(namespace)]
    readings = [_given_to(node, file) for node in nodes if file.is_for(node)]
    if not readings:
        fault = f"{file.path} has parameters only for {', '.join(map(repr, file.headings[:5]))}"
        remedy = f"put ours under /** or {full_name(namespace or '')}"
        if not (or_any_namespace and file.is_for(None)):
            raise InputError(f"{fault}: {remedy}")
        return _given_to(None, file, f"{fault}, and those of other namespaces apply: {remedy}")
    if any(reading.values != readings[0].values for reading in readings):
        doubt = (
            f"{file.path} gives different values to {' and '.join(nodes[:5])}, "
            "and the later ones win: choose one with --namespace"
        )
        return _given_to(None, file, doubt)
    return readings[0]


def _given_to(node: str | None, file: ParameterFile, doubt: str = "") -> Given:
    given = Given(doubt=doubt)
    for entry in file.entries(node):
        try:
            _check_text(entry)
            given.add(entry.name, entry.text, is_shared=entry.is_shared)
        except InputError as error:
            raise InputError(f"{file.path}, line {entry.line}: {error}") from None
    return given


def _check_text(entry: Entry) -> None:
    is_foreign = entry.is_shared or entry.name.startswith("qos_overrides")
    if entry.text is None and (entry.name in _SETTABLE or not is_foreign):
        raise InputError(
            f"{entry.name[:40]!r} holds several values; a parameter takes one or a flat list, "
            "and a node's parameters go under `ros__parameters:`"
        )
    if entry.name in _SETTABLE and "\ufffd" in "".join(entry.text or ""):
        raise InputError("unknown characters; save the file as UTF-8")


def config_folder() -> Path:
    """Where the presets are: in the wheel, in a checkout, or in a colcon install."""
    package = Path(__file__).absolute().parents[1]
    prefixes = [*package.parents, *map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(":"))]
    folders = [package, package.resolve().parent, *(p / "share" / package.name for p in prefixes)]
    for folder in folders:
        if (folder / "config" / "depth_camera.yaml").is_file():
            return folder / "config"
    raise InputError("the presets are missing from this installation: install mad_icp_ros again")


def preset_names() -> list[str]:
    return sorted(path.stem for path in config_folder().glob("*.yaml"))


def preset_path(name: str) -> Path:
    """The ROS parameter file of a preset."""
    names = preset_names()
    if name not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]}? " if nearest else ""
        raise InputError(f"unknown preset {name!r}: {hint}Choose from {', '.join(names)}")
    return config_folder() / f"{name}.yaml"

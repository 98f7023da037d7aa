"""All parameters together, from their defaults, a preset, a file and single overrides."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from .auxiliary import AuxiliaryConfig
from .declaration import Value, describe, unknown_parameter
from .estimator import Config
from .frames import FrameConfig
from .input import InputConfig
from .node import NodeConfig
from .parameter_file import read_entries


@dataclass(frozen=True)
class Settings:
    """Every group of parameters. Their names are flat: no two groups share one."""

    config: Config = field(default_factory=Config)
    input: InputConfig = field(default_factory=InputConfig)
    frames: FrameConfig = field(default_factory=FrameConfig)
    auxiliary: AuxiliaryConfig = field(default_factory=AuxiliaryConfig)
    node: NodeConfig = field(default_factory=NodeConfig)


GROUPS: dict[str, Any] = {name: type(group) for name, group in vars(Settings()).items()}
PARAMETERS = {declared.name: declared for group in GROUPS.values() for declared in describe(group)}

_FLAGS = dict.fromkeys(("yes", "y", "on"), True) | dict.fromkeys(("no", "n", "off"), False)


def load_settings(
    preset: str | None = None,
    params_file: Path | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    suggested: Mapping[str, object] | None = None,
) -> Settings:
    """Each source wins over those before: a recording's `suggested`, preset, file, overrides."""
    values = {name: check_value(name, value) for name, value in (suggested or {}).items()}
    if preset:
        values |= read_parameters(preset_path(preset))
    if params_file:
        values |= read_parameters(params_file)
    values |= {name: check_value(name, value) for name, value in (overrides or {}).items()}
    return Settings(
        **{
            key: group(**{p.name: values[p.name] for p in describe(group) if p.name in values})
            for key, group in GROUPS.items()
        }
    )


def check_value(name: str, value: object) -> Value:
    """`value` in the type of the parameter `name`. Text is converted."""
    if name not in PARAMETERS:
        raise unknown_parameter(name, PARAMETERS)
    declared = PARAMETERS[name]
    if isinstance(value, list) and not declared.is_list:
        raise InputError(f"parameter {name} holds several values: it must be {declared.allowed}")
    if isinstance(declared.default, bool) and isinstance(value, str):
        value = _FLAGS.get(value.lower(), value)  # the other spellings that ROS takes
    return declared.check(value)


def read_parameters(path: Path) -> dict[str, Value]:
    """The checked values that a parameter file sets."""
    values = {}
    for line, name, text in read_entries(path):
        try:
            values[name] = check_value(name, text)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return values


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

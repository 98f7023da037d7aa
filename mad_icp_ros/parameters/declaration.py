"""The one declaration of a parameter: its default, range and help.

A group of parameters is a frozen dataclass that derives from `ParameterGroup`. ROS declarations,
command options and the reference page are all made from `describe`.
"""

import array
import contextlib
import dataclasses
import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any, TypeVar, cast

import numpy as np

from ..common.errors import InputError

Value = bool | int | float | str | tuple[float, ...] | tuple[str, ...]
_T = TypeVar("_T", bool, int, float, str, tuple[float, ...], tuple[str, ...])


@dataclasses.dataclass(frozen=True)
class Parameter:
    """What is known about one parameter. Its type is that of its default.

    One with limits and a word as its default takes that word or a number. A list without limits
    is one of names.
    """

    name: str
    default: Value
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if self.limits:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            kind = "a list of numbers" if self.is_list else kind
            kind = f"{self.default}, or {kind}" if isinstance(self.default, str) else kind
            return f"{kind} from {self.limits[0]:.10g} to {self.limits[1]:.10g}"
        if self.is_list:
            return "a list of names"
        return "one of " + ", ".join(self.choices) if self.choices else "text"

    def check(self, value: object) -> Value:
        """Return `value` in this parameter's type, or say why it is refused."""
        converted = self._convert(value)
        if converted is None:
            raise InputError(f"parameter {self.name} is {value!r}: it must be {self.allowed}")
        return converted

    def _convert(self, value: object) -> Value | None:
        if isinstance(self.default, bool):
            if isinstance(value, str):
                return {"true": True, "false": False}.get(value.lower())
            return bool(value) if isinstance(value, bool | np.bool_) else None
        if self.limits is None and self.is_list:
            return _names(value)
        if self.limits is None:
            fits = isinstance(value, str) and (not self.choices or value in self.choices)
            return str(value) if fits else None
        if self.is_list:
            return _numbers(value, self.limits)
        if isinstance(value, str) and value == self.default:
            return value
        number = _number(value, self.limits)
        if number is not None and isinstance(self.default, int):
            return int(number) if number.is_integer() else None
        return number


def _number(value: object, limits: tuple[float, float]) -> float | None:
    if isinstance(value, str):  # YAML 1.1 reads 1e-3 as text
        with contextlib.suppress(ValueError):
            value = float(value)
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return None
    return float(value) if limits[0] <= cast(float, value) <= limits[1] else None


def _numbers(value: object, limits: tuple[float, float]) -> tuple[float, ...] | None:
    """From a sequence, or from text such as `[1, 2.5]` or `1 2.5`. ROS gives None for `[]`."""
    if isinstance(value, str):
        inner = value.strip().removeprefix("[").removesuffix("]").strip().removesuffix(",")
        value = re.split(r"\s*,\s*" if "," in inner else r"\s+", inner) if inner else None
    if isinstance(value, np.ndarray | array.array):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return () if value is None else None
    items = tuple(_number(item, limits) for item in value)
    return None if None in items else cast(tuple[float, ...], items)


def _names(value: object) -> tuple[str, ...] | None:
    """From a sequence, or from text such as `[/a, "/b"]`, `/a,/b` or `/a /b`."""
    if isinstance(value, str):
        words = re.split(r"[\s,]+", value.strip().removeprefix("[").removesuffix("]"))
        value = [word.strip("'\"") for word in words]
    if not isinstance(value, list | tuple):
        return () if value is None else None
    if not all(isinstance(item, str) for item in value):
        return None
    return tuple(filter(None, value))


def parameter(
    default: _T,
    help: str,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> _T:
    """Declare a field of a `ParameterGroup`. Numbers need `limits`, which are inclusive."""
    metadata = {"help": help, "limits": limits, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


def describe(group: Any) -> list[Parameter]:
    """The parameters of a group, given as its class or as an instance."""
    return [
        Parameter(field.name, cast(Value, field.default), **field.metadata)
        for field in dataclasses.fields(group)
    ]


def unknown_parameter(name: str, known: Iterable[str]) -> InputError:
    """The error for a name that no group declares, with the nearest one that is."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1)
    remedy = f"did you mean {nearest[0]}?" if nearest else "docs/parameters.md lists the names"
    return InputError(f"unknown parameter {name!r}: {remedy}")


class ParameterGroup:
    """Checks and converts every field when the dataclass is made."""

    def __post_init__(self) -> None:
        for declared in describe(self):
            object.__setattr__(self, declared.name, declared.check(getattr(self, declared.name)))

"""Reads a parameter file: ROS 2's layout, or plain lines of `name: value`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from ..common.errors import InputError
from ..common.text import read_text
from .names import NODE_NAME, misspelt, names_our_node, nodes_selected, selects

_MAX_BYTES = 2**20
_SECTION = "ros__parameters"

Text = str | list[str]


class Entry(NamedTuple):
    line: int
    name: str
    text: Text | None  # None for anything deeper than a flat list
    is_shared: bool  # with other nodes, by a wildcard


class ParameterFile:
    """The sections of a file, each under the heading that says which nodes it is for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        root = _compose(path) or yaml.MappingNode("", [])
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{path} holds no parameters: write them as `name: value`, one to a line"
            )
        found = list(_outside_sections(root, (), set()))
        self._sections = [(heading, value) for heading, key, value in found if _is_section(key)]
        self._strays = [item for item in found if self._sections and not _is_section(item[1])]
        self._sections = self._sections or [("", root)]
        self.headings = [heading for heading, _ in self._sections]

    def possible_nodes(self) -> list[str]:
        """The full names that the file expects our node to have."""
        return nodes_selected(heading or NODE_NAME for heading in self.headings)

    def is_for_other_nodes(self) -> bool:
        """Whether nothing in it suggests that it was meant for ours."""
        last_parts = (heading.rpartition("/")[2] for heading in self.headings)
        return not any(not part or misspelt(part, [NODE_NAME]) for part in last_parts)

    def is_for(self, node: str | None) -> bool:
        return any(self._applies(heading, node) for heading in self.headings)

    def entries(self, node: str | None) -> Iterator[Entry]:
        """Those for the node of this full name; with None, for ours in every namespace at once.

        Later ones win, as in ROS.
        """
        for heading, key, value in self._strays:
            if value.value and self._applies(heading, node):
                raise InputError(
                    f"{self.path}, line {key.start_mark.line + 1}: {str(key.value)[:40]!r} would "
                    f"have no effect; indent it under `{_SECTION}:`"
                )
        for heading, section in self._sections:
            if self._applies(heading, node):
                yield from _entries(section, self.path, is_shared=heading.endswith("*"))

    def _applies(self, heading: str, node: str | None) -> bool:
        """As in ROS; but the plain name serves in any namespace, if no other section has it."""
        if node is None:
            return heading.rpartition("/")[2] in ("", "*", "**", NODE_NAME)
        named = {other.removeprefix("/") for other in self.headings if names_our_node(other)}
        is_only = named == {NODE_NAME} == {heading.removeprefix("/")}
        return not heading or is_only or selects(heading, node)


def _is_section(key: yaml.Node) -> bool:
    return bool(key.value == _SECTION)


def _compose(path: Path) -> yaml.Node | None:
    """Values stay text, so that each is read as its parameter's type and not as YAML guesses."""
    text = read_text(path, _MAX_BYTES).expandtabs(4)
    try:
        root: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or "this is not YAML"
        raise InputError(
            f"{place}: {problem}; write `name: value`, one to a line and evenly indented"
        ) from None
    return root


def _outside_sections(
    mapping: yaml.MappingNode, names: tuple[str, ...], seen: set[int]
) -> Iterator[tuple[str, yaml.Node, yaml.Node]]:
    """The heading, key and value of each `ros__parameters`, and of each value outside one."""
    for key, value in mapping.value:
        if _is_section(key) or not isinstance(value, yaml.MappingNode):
            yield re.sub("/+", "/", "/".join(names)), key, value
        elif id(value) not in seen:  # an alias may refer to itself
            seen.add(id(value))
            yield from _outside_sections(value, (*names, str(key.value)), seen)


def _entries(section: yaml.Node, path: Path, is_shared: bool) -> Iterator[Entry]:
    if not section.value:
        return
    if not isinstance(section, yaml.MappingNode):
        line = section.start_mark.line + 1
        raise InputError(f"{path}, line {line}: write `name: value`, with a space after the colon")
    texts: dict[str, Text | None] = {}
    for key, value in section.value:
        line, name, text = key.start_mark.line + 1, str(key.value), _text(value)
        is_of_ros = name == "use_sim_time" or name.startswith("qos_overrides")
        if texts.setdefault(name, text) != text and not is_of_ros:
            raise InputError(f"{path}, line {line}: {name!r} is set twice; remove one")
        yield Entry(line, name, text, is_shared)


def _text(value: yaml.Node) -> Text | None:
    if isinstance(value, yaml.ScalarNode):
        return "" if value.style is None and value.value in ("~", "null") else str(value.value)
    if all(isinstance(item, yaml.ScalarNode) for item in value.value):
        return [item.value for item in value.value]
    return None

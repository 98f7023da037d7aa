"""Reads a parameter file: ROS 2's layout, or plain lines of `name: value`."""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from ..common.errors import InputError
from ..common.text import read_text

_MAX_BYTES = 2**20
_SECTION = "ros__parameters"
_OUR_NODE = re.compile(r"(.*/)?(mad_icp|\*\*?)|")

Text = str | list[str]


def read_entries(path: Path) -> Iterator[tuple[int, str, Text]]:
    """The line, name and text of each value meant for this node. Later ones win, as in ROS."""
    root = _compose(path)
    if root is None:
        return
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} holds no parameters: write them as `name: value`, one to a line")
    found = list(_outside_sections(root, (), set()))
    sections = [(node, value) for node, key, value in found if key.value == _SECTION]
    if not sections:
        yield from _entries(root, path)
        return
    ours = [section for node, section in sections if _OUR_NODE.fullmatch(node)]
    if not ours:
        names = ", ".join(repr(node) for node, _ in sections[:5])
        raise InputError(f"{path} has parameters only for {names}: put ours under /** or mad_icp")
    for node, key, value in found:
        if key.value != _SECTION and value.value and _OUR_NODE.fullmatch(node):
            raise InputError(
                f"{path}, line {key.start_mark.line + 1}: {str(key.value)[:40]!r} would have no "
                f"effect; indent it under `{_SECTION}:`"
            )
    for section in ours:
        yield from _entries(section, path)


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
    """The node's name, key and value of each `ros__parameters`, and of each value outside one."""
    for key, value in mapping.value:
        if key.value == _SECTION or not isinstance(value, yaml.MappingNode):
            yield "/".join(names), key, value
        elif id(value) not in seen:  # an alias may refer to itself
            seen.add(id(value))
            yield from _outside_sections(value, (*names, str(key.value)), seen)


def _entries(section: yaml.Node, path: Path) -> Iterator[tuple[int, str, Text]]:
    if not section.value:
        return
    if not isinstance(section, yaml.MappingNode):
        line = section.start_mark.line + 1
        raise InputError(f"{path}, line {line}: write `name: value`, with a space after the colon")
    texts: dict[str, Text] = {}
    for key, value in section.value:
        line, name = key.start_mark.line + 1, str(key.value)
        if name == "use_sim_time" or name.startswith("qos_overrides"):  # ROS's own
            continue
        text = _text(value)
        if text is None:
            raise InputError(
                f"{path}, line {line}: {name[:40]!r} holds several values; a parameter takes one "
                f"or a flat list, and a node's parameters go under `{_SECTION}:`"
            )
        if "\ufffd" in "".join(text):
            raise InputError(f"{path}, line {line}: unknown characters; save the file as UTF-8")
        if texts.setdefault(name, text) != text:
            raise InputError(f"{path}, line {line}: {name!r} is set twice; remove one")
        yield line, name, text


def _text(value: yaml.Node) -> Text | None:
    """That of a single value or of a flat list; None for anything deeper."""
    if isinstance(value, yaml.ScalarNode):
        return "" if value.style is None and value.value in ("~", "null") else str(value.value)
    if all(isinstance(item, yaml.ScalarNode) for item in value.value):
        return [item.value for item in value.value]
    return None

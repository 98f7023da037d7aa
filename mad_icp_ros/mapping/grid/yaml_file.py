"""The YAML file that describes a grid to map_server."""

from pathlib import Path
from typing import Any

import yaml

from ...common.text import read_text


def read_grid_yaml(path: Path) -> dict[str, Any]:
    """Every value is text, since quotes mean nothing to map_server. A fault is a `ValueError`."""
    text = read_text(path).replace("\t", " ")  # map_server takes a tab after a colon
    try:
        entries = next(yaml.load_all(text, yaml.BaseLoader), None)
    except yaml.MarkedYAMLError as error:
        line = f" in line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"it is not valid YAML{line}: {error.problem}") from None
    except (RecursionError, yaml.YAMLError):
        raise ValueError("it is not valid YAML") from None
    if not isinstance(entries, dict):
        raise ValueError("it has no lines of the form `name: value`")
    return entries

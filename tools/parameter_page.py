"""Writes docs/parameters.md from the declarations and the presets."""

import inspect
from collections.abc import Iterator
from pathlib import Path

from mad_icp_ros.parameters.declaration import Value, describe
from mad_icp_ros.parameters.settings import GROUPS, preset_names, preset_path, read_parameters

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"

_TITLES = {
    "config": "Estimator",
    "input": "Clouds and point times",
    "frames": "Frames",
    "auxiliary": "Gyro and wheels",
    "node": "Node",
}
_INTRODUCTION = """\
<!-- Generated: change the declarations, then run `python tools/parameter_page.py`. -->
# Parameters

The node and `mad-icp run` take the same parameters, but of the [node's own](#node), `run` uses only
`map_resolution`. Each source wins over those above it.

| Source | `mad-icp run` | `ros2 launch` |
|---|---|---|
| A [preset](#presets) | `--lidar NAME` | `lidar:=NAME` |
| A parameter file | `--params FILE` | `params_file:=FILE` |
| Single values | `--set NAME=VALUE` | the launch file's other arguments |

```yaml
/**:
  ros__parameters:
    max_range: 80
    base_frame: base_link
```

The node's name, `mad_icp`, may stand in place of `/**`, and a file of bare `name: value` lines
works too. An unknown name or a value out of range is refused at the start.

Sections for nodes of another name are ignored, but `mad-icp run` and the launch files do not
compare namespaces. They read every section that ends in `mad_icp`, `*` or `**`, such as
`/robot2/mad_icp` or `/camera/**`, and the last value wins. Give each robot a file of its own.

The [glossary](method.md#glossary) defines the terms.
"""


def page() -> str:
    return "\n".join([_INTRODUCTION, *_groups(), *_presets()]) + "\n"


def _groups() -> Iterator[str]:
    for key, group in GROUPS.items():
        yield f"## {_TITLES[key]}\n\n{inspect.getdoc(group)}\n"
        yield "| Name | Default | Allowed | Meaning |\n|---|---|---|---|"
        for declared in describe(group):
            default = _as_yaml(declared.default)
            yield f"| `{declared.name}` | `{default}` | {declared.allowed} | {declared.help} |"
        yield ""


def _presets() -> Iterator[str]:
    yield "## Presets\n"
    yield "A preset is a file in `config/` that holds only what differs from the defaults."
    yield "No LiDAR needs one; `mad-icp inspect` names the one that fits a recording.\n"
    yield "| Name | For | Sets |\n|---|---|---|"
    for name in preset_names():
        path = preset_path(name)
        purpose = path.read_text().partition("\n")[0].lstrip("# ")
        values = (f"`{key}: {_as_yaml(value)}`" for key, value in read_parameters(path).items())
        yield f"| `{name}` | {purpose} | {', '.join(values)} |"


def _as_yaml(value: Value) -> str:
    if isinstance(value, tuple):
        return str(list(value))
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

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
    "auxiliary": "IMU and wheels",
    "node": "Node",
    "mapping": "Mapping",
    "localization": "Localisation",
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

A file of bare `name: value` lines works too, and so does the output of `ros2 param dump`. The file
may name the preset, as `lidar`. A value out of range is refused at the start.

| Heading of a section | Whom it serves |
|---|---|
| `/**`, `/**/mad_icp` | The node in any namespace |
| `/robot1/mad_icp`, `/robot1/**` | The node in the namespace `robot1` |
| `mad_icp` | The node without a namespace |

Later sections win. If `mad_icp` is the only heading that names the node, the launch files apply it
in any namespace. A recording has no namespace: give `mad-icp run` one with `--namespace`. If you do
not and the choice would change a value, the sections of all namespaces apply, with a warning. They
also do in a launch whose namespace has no section, if another namespace has one for `mad_icp`.

A section that ends in a wildcard may hold other nodes' parameters. They are listed in one warning,
and so is `qos_overrides`, which has no effect. A name that is one slip away from one of ours, such
as `max_rnage`, is refused wherever it stands.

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

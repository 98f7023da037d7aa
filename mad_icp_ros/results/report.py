"""`report.html`: one page with no scripts that needs no other file."""

import base64
import html
import json
import string
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..common.console import one_line
from .history import Step
from .likeness import BLANK_SEAL, sealed
from .plots import render
from .report_figures import Overview, map_figure, timeline_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE = (
    '<h2>{0}</h2>\n<figure>\n<img src="{1}" alt="{0}">\n<figcaption>{2}</figcaption>\n</figure>'
)
_DRIFT_SHOWS = "Tall structure is dark. Drift shows as double walls; mad-icp map closes loops."


class Picture(NamedTuple):
    title: str
    figure: "Figure"
    caption: str


def report_page(
    summary: Mapping[str, Any],
    overview: Overview,
    steps: list[Step],
    pictures: Sequence[Picture] = (),
) -> str:
    """The page for a run's summary. `pictures` take the place of the odometry's map."""
    pictures = pictures or [Picture("Map from above", map_figure(overview, steps), _DRIFT_SHOWS)]
    times_ms = summary["time_per_scan_ms"]
    figures = {
        "scans": f"{summary['scans']:,}",
        "tracking": _percent(summary["statuses"]["tracking"], summary["scans"]),
        "path": f"{summary['path_length_m']:,.1f} m",
        "duration": f"{summary['duration_s']:,.1f} s",
        "median time per scan": f"{times_ms['median']:g} ms",
    }
    if counts := summary.get("localization"):
        names = {"localized": "localised", "off_map": "by odometry", "searching": "without a pose"}
        shares = {name: _percent(counts[key], summary["scans"]) for key, name in names.items()}
        figures = shares | {"scans": figures["scans"], "odometry tracking": figures["tracking"]}
    if summary.get("thickness_mm"):
        figures["surface thickness"] = f"{summary['thickness_mm']:g} mm"
    if "closures" in summary:
        figures["loop closures"] = f"{summary['closures']:,}"
    facts = {
        "input": summary["input"],
        "topic": summary["topic"] or "none",
        "preset": summary["preset"] or "none",
        "pose": f"{summary['base_frame']} in {summary.get('map_frame', summary['odom_frame'])}",
        "point times": summary["point_times"],
        "scans": ", ".join(f"{count} {name}" for name, count in summary["statuses"].items()),
        "time per scan": ", ".join(f"{name} {ms:g} ms" for name, ms in times_ms.items()),
        "files": ", ".join(summary["files"]),
    }
    parameters = {name: json.dumps(value) for name, value in summary["parameters"].items()}
    warnings = _each("<li>{}</li>", zip(summary["warnings"]))
    row = "<tr><th>{}</th><td>{}</td></tr>"
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = string.Template(template).substitute(
        name=_text(summary["name"]),
        figures=_each("<div><dt>{}</dt><dd>{}</dd></div>", figures.items()),
        warnings=f'<ul class="warnings">{warnings}</ul>' if warnings else "<p>None.</p>",
        pictures=_each(_PICTURE, [(p.title, _png(p.figure), p.caption) for p in pictures]),
        timeline=_png(timeline_figure(overview, steps)),
        facts=_each(row, facts.items()),
        parameters=_each(row, parameters.items()),
    )
    return sealed(f"{page}<!-- sha256 {BLANK_SEAL} -->\n")


def _percent(count: int, total: int) -> str:
    """Rounded down, so that 100 means all."""
    return f"{1000 * count // total / 10:g} %"


def _text(text: str) -> str:
    return html.escape(one_line(text))


def _each(markup: str, rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(markup.format(*map(_text, row)) for row in rows)


def _png(figure: "Figure") -> str:
    return "data:image/png;base64," + base64.b64encode(render(figure, "png")).decode()

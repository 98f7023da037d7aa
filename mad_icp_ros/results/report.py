"""`report.html`: one page with no scripts that needs no other file."""

import base64
import html
import json
import string
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.console import one_line
from .history import Step
from .plots import render
from .report_figures import Overview, map_figure, timeline_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report_page(summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
    """The page for a run's summary."""
    times_ms = summary["time_per_scan_ms"]
    figures = {
        "scans": f"{summary['scans']:,}",
        "tracking": f"{1000 * summary['statuses']['tracking'] // summary['scans'] / 10:g} %",
        "path": f"{summary['path_length_m']:,.1f} m",
        "duration": f"{summary['duration_s']:,.1f} s",
        "median time per scan": f"{times_ms['median']:g} ms",
    }
    facts = {
        "input": summary["input"],
        "topic": summary["topic"] or "none",
        "preset": summary["preset"] or "none",
        "pose": f"{summary['base_frame']} in {summary['odom_frame']}",
        "point times": summary["point_times"],
        "scans": ", ".join(f"{count} {name}" for name, count in summary["statuses"].items()),
        "time per scan": ", ".join(f"{name} {ms:g} ms" for name, ms in times_ms.items()),
        "files": ", ".join(summary["files"]),
    }
    parameters = {name: json.dumps(value) for name, value in summary["parameters"].items()}
    warnings = _each("<li>{}</li>", zip(summary["warnings"]))
    row = "<tr><th>{}</th><td>{}</td></tr>"
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return string.Template(template).substitute(
        name=_text(summary["name"]),
        figures=_each("<div><dt>{}</dt><dd>{}</dd></div>", figures.items()),
        warnings=f'<ul class="warnings">{warnings}</ul>' if warnings else "<p>None.</p>",
        map=_png(map_figure(overview, steps)),
        timeline=_png(timeline_figure(overview, steps)),
        facts=_each(row, facts.items()),
        parameters=_each(row, parameters.items()),
    )


def _text(text: str) -> str:
    return html.escape(one_line(text))


def _each(markup: str, rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(markup.format(*map(_text, row)) for row in rows)


def _png(figure: "Figure") -> str:
    return "data:image/png;base64," + base64.b64encode(render(figure, "png")).decode()

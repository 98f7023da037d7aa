"""How a command adds to `mad-icp run`: it passes a subclass of `RunExtension` to `run.run`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..estimation.pipeline import Pipeline, Result
from ..parameters.settings import Settings
from ..results.history import Step
from ..results.report import report_page
from ..results.report_figures import Overview


class RunExtension:
    """By itself it adds nothing. The methods are called in the order in which they stand."""

    def start(self, pipeline: Pipeline, settings: Settings, warn: Callable[[str], None]) -> None:
        """Before the first scan, and before anything is written."""

    def add(self, result: Result) -> None:
        """For every scan, while `pipeline.last_scan.points()` holds its points."""

    def finish(self, folder: Path) -> list[str]:
        """Write further files or folders into `folder`, and return their names.

        It is called if there is a pose, also after an interruption. The run's own files are in
        `folder` by then, and may be replaced. `folder` is a draft that is moved afterwards,
        so write nowhere else, and store no path to it.
        """
        return []

    def summary_entries(self) -> dict[str, Any]:
        """Further or replaced keys of `summary.json`. Only if `finish` succeeded."""
        return {}

    def report(self, summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
        """The text of `report.html`. Only if `finish` succeeded."""
        return report_page(summary, overview, steps)

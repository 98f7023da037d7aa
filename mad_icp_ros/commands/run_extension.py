"""How a command adds to `mad-icp run`: it passes a subclass of `RunExtension` to `run.run`."""

from collections.abc import Callable, Mapping, Sequence, Set
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..estimation.pipeline import Pipeline, Result
from ..parameters.settings import Settings
from ..recordings.recording import Recording
from ..results.history import Step
from ..results.report import report_page
from ..results.report_figures import Overview
from ..sensors.gnss import Fix


class RunExtension:
    """By itself it adds nothing. The methods are called in the order in which they stand."""

    parameters: Set[str] = frozenset()  # those that it uses, besides the odometry's
    suggested: Mapping[str, object] = MappingProxyType({})  # values that the user's overrule

    def start(
        self,
        recording: Recording,
        pipeline: Pipeline,
        settings: Settings,
        warn: Callable[[str], None],
    ) -> None:
        """Before the first scan, and before anything is written."""

    def add_fixes(self, fixes: Sequence[Fix]) -> None:
        """Those that came before the next scan, if `gnss_topic` is among the `parameters`."""

    def add(self, result: Result) -> None:
        """For every scan, while `pipeline.last_scan.points()` holds its points."""

    def finish(self, folder: Path) -> None:
        """Write further files or folders into `folder`. If it fails, the run is not complete.

        It is called if there is a pose, also after an interruption. The run's own files are in
        `folder` by then, and may be replaced or removed. `folder` is a draft that is moved
        afterwards, so store no path to it.
        """

    def summary_entries(self) -> dict[str, Any]:
        """Further or replaced keys of `summary.json`. Only if `finish` succeeded."""
        return {}

    def report(self, summary: Mapping[str, Any], overview: Overview, steps: list[Step]) -> str:
        """The text of `report.html`. Only if `finish` succeeded."""
        return report_page(summary, overview, steps)

    def end(self, files: list[str]) -> None:
        """Once these files have their place, also after a failure."""

"""`mad-icp eval`: score a trajectory against a reference."""

import argparse
import functools
import json
import math
from pathlib import Path

import numpy as np

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.rigid import Array
from ..results import metrics
from ..results.earlier import write_and_keep
from ..results.plots import BLUE, GREY, label, new_figure, render
from ..results.trajectory import match, read_as_w_first, read_trajectory

_FORMAT_VERSION = 1
_PLOT_FORMATS = (".png", ".svg", ".pdf")
_SUSPECT_DRIFT_PERCENT = 20
_LINES = {
    "matched_poses": "matched poses      {}",
    "path_length_m": "reference's path   {:.2f} m",
    "drift_percent": "drift              {:.3f} %",
    "rotation_drift_deg_per_m": "rotation drift     {:.5f} deg/m",
    "orientation_rmse_deg": "orientation error  {:.3f} deg RMS",
    "ate_rmse_m": "absolute error     {:.4f} m RMS, after alignment",
    "ate_max_m": "                   {:.4f} m at most",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("estimate", type=Path, metavar="ESTIMATE", help="a TUM or KITTI file")
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="a TUM or KITTI file")
    parser.add_argument(
        "--times", type=Path, metavar="FILE", help="the times of a KITTI file's lines, in seconds"
    )
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="a .png, .svg or .pdf to draw in (default: beside ESTIMATE; none with --json)",
    )


def run(args: argparse.Namespace) -> int:
    if args.plot and args.plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"cannot plot to {args.plot}: end the name with .png, .svg or .pdf")
    warn = functools.partial(complain, "warning")
    whole = [read_trajectory(path, args.times, warn) for path in (args.estimate, args.reference)]
    if args.times and not any(trajectory.is_kitti for trajectory in whole):
        warn("--times has no effect, as both files have their own times")
    estimate, reference = match(*whole)
    possible = min(len(trajectory.poses) for trajectory in whole)
    if len(reference) < 0.9 * possible:
        complain("warning", f"only {len(reference)} of {possible} poses could be matched by time")

    scores = _score(estimate, reference)
    if scores["drift_percent"] > _SUSPECT_DRIFT_PERCENT:
        _warn_of_w_first(args, estimate, reference, scores["drift_percent"])
    if args.json:
        known = {name: None if math.isnan(value) else value for name, value in scores.items()}
        print(json.dumps({"format_version": _FORMAT_VERSION, **known}, indent=2))
    else:
        for name, line in _LINES.items():
            if not math.isnan(scores[name]):
                print(line.format(scores[name]))
    if math.isnan(scores["drift_percent"]):
        complain("warning", "the reference does not move, so there is no drift per distance")

    if args.plot or not args.json:
        plot = args.plot or args.estimate.parent / f"{args.estimate.stem}_eval.png"
        try:
            _draw(estimate, reference, plot)
        except InputError as error:
            if args.plot:
                raise
            complain("warning", f"no plot: {error}")  # it was not asked for; the scores stand
        else:
            if not args.json:
                print(f"plot               {one_line(str(plot))}")
    return 0


def _warn_of_w_first(
    args: argparse.Namespace, estimate: Array, reference: Array, drift_percent: float
) -> None:
    """Without a heading, only the scores can tell the order of a quaternion."""
    drifts = {
        args.estimate: metrics.drift_percent(read_as_w_first(estimate), reference),
        args.reference: metrics.drift_percent(estimate, read_as_w_first(reference)),
    }
    path = min(drifts, key=drifts.__getitem__)
    if drifts[path] < drift_percent / 5:
        complain(
            "warning",
            f"the drift would be {drifts[path]:.3f} % if the quaternions of {path} began with w: "
            "if they do, give it the heading `t x y z qw qx qy qz`",
        )


def _score(estimate: Array, reference: Array) -> dict[str, float]:
    orientation_deg = metrics.orientation_errors_deg(estimate, reference)
    return {
        "matched_poses": len(reference),
        "path_length_m": metrics.path_length_m(reference),
        "drift_percent": metrics.drift_percent(estimate, reference),
        "rotation_drift_deg_per_m": metrics.rotation_drift_deg_per_m(estimate, reference),
        "orientation_rmse_deg": float(np.sqrt(np.mean(orientation_deg**2))),
        "ate_rmse_m": metrics.ate_rmse_m(estimate, reference),
        "ate_max_m": float(metrics.absolute_errors_m(estimate, reference).max()),
    }


def _draw(estimate: Array, reference: Array, path: Path) -> None:
    figure = new_figure(10, 4.5)
    grid = figure.add_gridspec(2, 2)
    plan = figure.add_subplot(grid[:, 0])
    # The two widest axes, since a camera's ground plane is x and z.
    right, up = sorted(np.argsort(np.ptp(reference[:, :3, 3], axis=0))[1:])
    for name, poses, style in (
        ("reference", reference, {"color": GREY, "linewidth": 3.5, "alpha": 0.5}),
        ("estimate, aligned", metrics.aligned(estimate, reference), {"color": BLUE}),
    ):
        plan.plot(poses[:, right, 3], poses[:, up, 3], label=name)[0].set(**style)
    plan.set_aspect("equal", adjustable="datalim")
    plan.legend(loc="upper right")
    label(plan, f"{'xyz'[right]} (m)", f"{'xyz'[up]} (m)")

    errors = {
        "absolute error (m)": metrics.absolute_errors_m(estimate, reference),
        "orientation error (deg)": metrics.orientation_errors_deg(estimate, reference),
    }
    for row, (name, values) in enumerate(errors.items()):
        axes = figure.add_subplot(grid[row, 1])
        axes.plot(values, color=BLUE)
        axes.set_ylim(bottom=0)
        label(axes, "matched pose" if row else "", name)
    picture = render(figure, path.suffix.lower()[1:])
    if note := write_and_keep(path, lambda draft: draft.write_bytes(picture)):
        complain("info", note)

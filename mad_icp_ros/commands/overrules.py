"""The options by which a user has the last word on a map."""

import argparse
from decimal import Decimal, InvalidOperation
from pathlib import Path

from ..common.errors import InputError
from ..mapping.globe.control_points import read_control_points
from ..mapping.visits.edits import Edits, Span

_LATEST_S = 9 * 10**9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("overruling the mapper").add_argument
    add(
        "--control-points",
        type=Path,
        metavar="FILE",
        help="a table of points or stamps, with their latitude, longitude and altitude",
    )
    add(
        "--drop-closure",
        action="append",
        default=[],
        metavar="ID",
        help="do without this closure of closures.csv; it may be repeated",
    )
    add(
        "--leave-out",
        action="append",
        default=[],
        nargs=2,
        metavar=("START", "END"),
        help="do without the scans between these stamps, in seconds; it may be repeated",
    )
    add("--g2o", action="store_true", help="write the pose graph as graph.g2o")


def edits_of(args: argparse.Namespace) -> Edits:
    points = read_control_points(args.control_points) if args.control_points else []
    return Edits(args.drop_closure, [_span_of(*texts) for texts in args.leave_out], points)


def _span_of(start: str, end: str) -> Span:
    try:
        start_s, end_s = Decimal(start), Decimal(end)
        if -_LATEST_S < start_s <= end_s < _LATEST_S:
            return int(start_s.scaleb(9)), int(end_s.scaleb(9))
    except InvalidOperation:
        pass
    raise InputError(
        f"--leave-out {start} {end} is no span of time: give two stamps in seconds, as "
        "trajectory.tum has them, and the earlier first"
    )

"""The cloud and the grid of each real recording."""

import itertools
import sys
import time
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import cKDTree

from mad_icp_ros import Estimate, Mapper, Odometry, Status
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.mapping.cloud.refinement import refined
from mad_icp_ros.mapping.cloud.survey import Survey
from mad_icp_ros.mapping.contents import Contents
from mad_icp_ros.mapping.edition import Edition
from mad_icp_ros.mapping.feed import Feed
from mad_icp_ros.mapping.geometry import Points, lengths, moved, tilt_of
from mad_icp_ros.mapping.grid.occupancy import FREE
from mad_icp_ros.mapping.mapper import settled
from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.results.metrics import ate_rmse_m

from . import sequences
from .sequences import RECORDED
from .tables import Row, print_table
from .trial import Trial

_WINDOW_SCANS, _WINDOWS = 50, 3
_RADIUS_M, _FEWEST_POINTS, _SPOTS = 0.3, 10, 1500
_MOST_SCAN_POINTS, _REACH_M = 30_000, 25.0

Tracked = tuple[Estimate, Points]


def clouds(trial: Trial) -> None:
    """What the refinement does to each real recording, and whether its route is free."""
    rows = {}
    for sequence in trial.sequences(RECORDED):
        rows[sequence.name] = cloud_row(trial, sequence)
        print(sequence.name, rows[sequence.name], file=sys.stderr)
    print_table("Real maps", rows)


def cloud_row(trial: Trial, sequence: sequences.Sequence) -> Row:
    odometry, run, odometry_s = Odometry(trial.config(sequence.setup)), [], 0.0
    for scan in sequence.scans:
        began_s = time.perf_counter()
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        odometry_s += time.perf_counter() - began_s
        run.append((estimate, odometry.deskewed()))
    before, survey = surveyed(run)
    began_s = time.perf_counter()
    after = refined(before, {before.id: survey.samples}).contents
    refining_s = time.perf_counter() - began_s

    # The cloud has no scan that was lost.
    is_posed = np.isin([estimate.stamp_ns for estimate, _ in run], after.stamps_ns)
    scans = [
        points[lengths(points) < _REACH_M * (estimate.status is not Status.LOST)]
        for estimate, points in itertools.compress(run, is_posed)
    ]
    row = {
        "Thickness, mm": thickness_mm(scans, after.poses),
        "Unrefined": thickness_mm(scans, before.poses),
    }
    if sequence.references:
        truth = sequence.references[-1][is_posed]
        row |= {"By the reference": thickness_mm(scans, truth)}
        row |= {"Error, m": ate_rmse_m(after.poses, truth)}
        row |= {"Unrefined, m": ate_rmse_m(before.poses, truth)}
    on_route = Edition(after, Settings()).grids[0].values_at(after.poses[:, :2, 3])
    return row | {
        "Time / odometry": refining_s / odometry_s,
        "Levelled by, °": float(np.degrees(tilt_of(after.poses[0]))),
        "Route free, %": 100 * float(np.mean(on_route == FREE)),
    }


def surveyed(run: Iterable[Tracked]) -> tuple[Contents, Survey]:
    mapper, survey, at_sensor = Mapper(), Survey(0.2), np.zeros(3, np.float32)
    for estimate, points in run:
        mapper.add(estimate, points)
        survey.add(Feed(estimate, np.eye(4), ""), [(at_sensor, points)])
    return settled(mapper), survey


def thickness_mm(scans: Sequence[Points], poses: Array) -> float:
    """The median spread about a plane within 0.3 m, in three runs of 50 scans."""
    spreads_m: list[float] = []
    for first in np.linspace(1, max(len(scans) - _WINDOW_SCANS, 1), _WINDOWS).astype(int):
        span = slice(first, first + _WINDOW_SCANS)
        placed = zip(np.linalg.solve(poses[first], poses[span]), scans[span], strict=True)
        points = np.concatenate(
            [moved(at, it[:: len(it) // _MOST_SCAN_POINTS | 1]) for at, it in placed]
        )
        spots = points[np.random.default_rng(0).integers(len(points), size=_SPOTS)]
        balls = cKDTree(points, balanced_tree=False).query_ball_point(spots, _RADIUS_M)
        scatters = [np.cov(points[ball].T) for ball in balls if len(ball) >= _FEWEST_POINTS]
        spreads_m += (
            np.sqrt(np.linalg.eigvalsh(scatters)[:, 0].clip(0)).tolist() if scatters else []
        )
    return 1e3 * float(np.median(spreads_m))

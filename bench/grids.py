"""The grid, against the simulator's truth."""

import dataclasses
import sys
from collections import Counter, defaultdict
from functools import partial

import numpy as np

from mad_icp_ros import Odometry
from mad_icp_ros.common.rigid import invert
from mad_icp_ros.mapping.cloud.refinement import refined
from mad_icp_ros.mapping.edition import Edition
from mad_icp_ros.mapping.geometry import moved, transformed
from mad_icp_ros.mapping.grid.occupancy import FREE, Grid
from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.results.metrics import aligned
from mad_icp_ros.sim.hazards import loading_hall
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.revisits import Visit, make_visit
from mad_icp_ros.sim.sensors import MID360, XT32

from .cases import side_by_side
from .clouds import surveyed
from .mapping import QUICK
from .sequences import setup_of
from .tables import print_table
from .trial import Trial

# With how far each is tilted forwards, in degrees.
_SENSORS = {
    "16 beams": (QUICK, 0),
    "32 beams": (dataclasses.replace(XT32, columns=700), 0),
    "Mid-360, tilted by 25°": (MID360, 25),
}
_CELL_M = 0.05
_DANGEROUS_M, _DRIVABLE_M = -_CELL_M, 0.25  # of clearance
_ON_FLOOR_M = 0.03


def grids(trial: Trial) -> None:
    """Free cells at docks, stairs, pits and loads, and on the floor that was seen."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for name, counts in side_by_side(partial(grid_counts, trial), range(trial.runs or 24)):
        totals[name].update(counts)
        totals["All"].update(counts)
    rows = {
        name: {
            f"{kind}, free{when}, %": 100 * total[f"{kind}, free{when}"] / total[kind]
            for kind in ("Dangerous", "Drivable")
            for when in ("", " unrefined")
        }
        for name, total in sorted(totals.items(), key=lambda each: each[0] == "All")
    }
    print_table("Grids of loading halls", rows, "Sensor")


def grid_counts(trial: Trial, run: int) -> tuple[str, Counter[str]]:
    name = list(_SENSORS)[run % len(_SENSORS)]
    (sensor, tilt_deg), hall = (
        _SENSORS[name],
        loading_hall(np.random.default_rng([trial.seed, run])),
    )
    scene = make_visit(hall.site, Visit(sensor=sensor, seed=run))
    mount = scene.base_from_sensor @ rigid((0, 0, 0), (0, np.radians(tilt_deg), 0))
    scene = dataclasses.replace(scene, base_from_sensor=mount)

    odometry, tracked = Odometry(trial.config(setup_of(scene), threads=1)), []
    size = np.ceil((hall.floor[:, 1] + (0, 8)) / _CELL_M).astype(int)
    world = Grid(np.zeros(size[::-1], np.int8), np.zeros(2), _CELL_M)
    is_seen, truth = np.zeros(world.cells.shape, bool), []
    for scan in scene.scans():
        tracked.append(
            (odometry.register(scan.points, scan.stamp_ns, scan.offsets), odometry.deskewed())
        )
        points = moved(scan.pose, tracked[-1][1])
        is_seen[world.cells_of(points[np.abs(points[:, 2]) < _ON_FLOOR_M, :2].astype(float))[1]] = (
            True
        )
        truth.append(scan.pose)
    places_m = world.places_of(np.ones_like(is_seen))
    clear_m = hall.clearances_m(places_m)
    kinds = {
        "Dangerous": clear_m < _DANGEROUS_M,
        "Drivable": (clear_m > _DRIVABLE_M) & is_seen.ravel(),
    }

    live, survey = surveyed(tracked)
    counts = Counter({kind: int(is_of.sum()) for kind, is_of in kinds.items()})
    for when, contents in (
        ("", refined(live, {live.id: survey.samples}).contents),
        (" unrefined", live),
    ):
        map_from_world = aligned(np.array(truth), contents.poses)[0] @ invert(truth[0])
        in_map = transformed(map_from_world, np.pad(places_m, ((0, 0), (0, 1))))[:, :2]
        is_free = Edition(contents, Settings()).grids[0].values_at(in_map) == FREE
        counts.update(
            {f"{kind}, free{when}": int(is_free[is_of].sum()) for kind, is_of in kinds.items()}
        )
    print(run, name, dict(counts), file=sys.stderr)
    return name, counts

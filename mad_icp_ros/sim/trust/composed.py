"""Runs in places that nobody designed: a seed draws each part, the motion and the sensor."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...common.rigid import Array
from ..motion import PITCH, ROLL, STEP_S, YAW, Trajectory, clock, from_rest, on_castors, rigid
from ..scene import Scene
from ..sensors import flawed
from ..shapes import Shapes
from .parts import COVERS, FIXTURES, MOVERS, SIDES, Passage
from .runs import DURATION_S, SENSORS, Run

_MOTIONS = ["sets off", "under way", "jolts", "climbs", "turns on the spot", "rocks"] * 2
_MOTIONS += ["parked", "backs up"]
# Nothing may be tuned on a run that has one of these. They are scored when a change is finished.
_HELD_OUT = {"slanted_walls", "pitched_roof", "colonnade", "gantry", "backs up"}
_PARTS = {part.__name__: part for part in (*COVERS, *SIDES, *FIXTURES)}
_MOVERS = {mover.__name__: mover for mover in MOVERS}


class Composition(NamedTuple):
    course: str
    cover: str
    sides: str
    fixtures: str
    mover: str
    motion: str
    sensor: str

    @property
    def is_held_out(self) -> bool:
        return not _HELD_OUT.isdisjoint(self)

    @property
    def fixes_pose(self) -> bool:
        """Without a floor, only level faces show the height. A narrow view may turn to a wall."""
        shows_height = self.cover != "nothing" or self.fixtures in ("like_ribs", "shelves")
        faces_a_wall = (self.sensor, self.motion) == ("narrow", "turns on the spot")
        return self.fixtures != "nothing" and shows_height and not faces_a_wall


def draw_composition(seed: int) -> Composition:
    rng = np.random.default_rng([seed, 2])
    parts = ([part.__name__ for part in kind] for kind in (COVERS, SIDES, FIXTURES, MOVERS))
    lists = [["straight", "bend"], *parts, _MOTIONS, list(SENSORS)]
    while True:
        drawn = Composition(*(str(rng.choice(names)) for names in lists))
        if [drawn.cover, drawn.sides, drawn.fixtures].count("nothing") < 2:
            return drawn


def compose_run(seed: int, drawn: Composition | None = None) -> Run:
    drawn = drawn or draw_composition(seed)
    rng, times, shapes = np.random.default_rng([seed, 3]), clock(DURATION_S + 0.5), Shapes()
    passage = _passage(rng, drawn)
    for name in (drawn.cover, drawn.sides, drawn.fixtures):
        _PARTS[name](rng, passage, shapes)
    movers = tuple(_MOVERS[drawn.mover](rng, passage, times))
    base = Trajectory(_track(rng, times, passage, drawn.motion))
    tilt_rad = rng.uniform(0, 0.35) if drawn.sensor == "Mid-360" else 0.0  # to see the ground
    mount = rigid((0, 0, rng.uniform(0.5, 1.5)), (0, tilt_rad, 0))
    sensor = flawed(SENSORS[drawn.sensor])
    scene = Scene("composed", seed, DURATION_S, sensor, shapes.table(), base, mount, movers)
    return Run(scene, drawn.fixes_pose)


def _passage(rng: Generator, drawn: Composition) -> Passage:
    """With room for what moves in it."""
    least_half_m = 4.5 if drawn.mover in ("train", "gantry") else 1.1
    least_height_m = 6.0 if drawn.motion == "climbs" else 2.7
    half_m = np.exp(rng.uniform(*np.log([least_half_m, 8.0])))
    curvature_per_m = rng.choice([-1, 1]) / rng.uniform(20, 60) if drawn.course == "bend" else 0.0
    return Passage(curvature_per_m, half_m, least_height_m + rng.uniform(0, 4))


def _track(rng: Generator, times: Array, passage: Passage, motion: str) -> Array:
    def between(start_s: float, end_s: float) -> Array:
        """From 0 to 1, with no jump in its rate."""
        share = np.clip((times - start_s) / (end_s - start_s), 0, 1)
        return np.asarray((1 - np.cos(np.pi * share)) / 2)

    event_s = rng.uniform(2.5, 4.0)
    paces = {
        "under way": np.ones_like(times),
        "parked": np.zeros_like(times),
        "turns on the spot": between(0.3, 1.2) - between(event_s - 1, event_s),
        "backs up": from_rest(times) - 2 * between(event_s, event_s + 2),
    }
    speeds = rng.uniform(0.6, 2.5) * paces.get(motion, from_rest(times))
    track = on_castors(rng, times, passage.track(np.cumsum(speeds) * STEP_S))
    if motion == "turns on the spot":
        turn_rad = rng.choice([-1, 1]) * rng.uniform(1.5, 2 * np.pi)
        track[:, YAW] += turn_rad * between(event_s, event_s + rng.uniform(2.5, 4))
    elif motion == "climbs":
        track[:, 2] += rng.uniform(2, 3.5) * between(1, DURATION_S)
    elif motion == "jolts":
        for start_s in (event_s, event_s + rng.uniform(1.5, 3)):
            dip = between(start_s, start_s + 0.12) - between(start_s + 0.25, start_s + 0.4)
            depths = rng.uniform((-0.06, -0.2, -0.08), (0, 0.2, 0.08))
            track[:, [2, PITCH, ROLL]] += np.outer(dip, depths)
    elif motion == "rocks":
        waves = np.sin(np.outer(times, rng.uniform(1.2, 2.5, 3)))
        track[:, [2, PITCH, ROLL]] += waves * rng.uniform(0.5, 1.2) * np.array([0.08, 0.03, 0.06])
    return track

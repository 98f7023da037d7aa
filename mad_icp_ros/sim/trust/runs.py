"""One run: its seed decides the place, the sensor, the motion and the nuisance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...common.rigid import Array
from ..motion import (
    Trajectory,
    clock,
    follow,
    from_rest,
    in_hand,
    on_castors,
    on_suspension,
    rigid,
    wobble,
)
from ..scene import Scene, SimScan, time_of
from ..sensors import AVIA, MID360, OS0_128, VLP16, XT32, Sensor, flawed
from .nuisances import NUISANCES
from .places import PLACES, Place

DURATION_S = 8.0
SENSORS: dict[str, Sensor] = {
    "16 beams": replace(VLP16, min_range=0.5),
    "32 beams": replace(XT32, columns=1000),
    "64 beams": replace(OS0_128, elevations_deg=OS0_128.elevations_deg[::2], columns=512),
    "Mid-360": MID360,
    "narrow": AVIA,
}
MOTIONS = ("sets off", "under way", "stops and goes", "parked", "in hand")
# Messages to a scan: half revolutions, and a Livox that publishes at 50 or 100 Hz.
_PARTS = {"Mid-360": (5, 10), "narrow": (5, 10)}


class Choices(NamedTuple):
    place: str
    sensor: str
    motion: str
    nuisance: str  # one of NUISANCES, or `parts`


@dataclass(frozen=True)
class Run:
    scene: Scene
    fixes_pose: bool
    parts: int = 1  # messages to a scan

    @property
    def has_wheels(self) -> bool:
        return self.scene.wheel_track is not None

    def messages(self) -> Iterator[SimScan]:
        """The scans, or their parts."""
        for scan in self.scene.scans():
            yield from self._split(scan) if self.parts > 1 else [scan]

    def _split(self, scan: SimScan) -> Iterator[SimScan]:
        assert scan.offsets is not None
        period_s = 1 / (self.scene.sensor.rate * self.parts)
        part_of_point = (scan.offsets / period_s + 1e-4).astype(int)
        for part in np.unique(part_of_point):
            chosen = part_of_point == part
            end_s = time_of(scan.stamp_ns) + float(scan.offsets[chosen].max())
            yield SimScan(
                scan.points[chosen],
                scan.stamp_ns + round(part * period_s * 1e9),
                scan.offsets[chosen] - np.float32(part * period_s),
                end_s,
                self.scene.pose_at(end_s),
                self.scene.twist_at(end_s),
            )


def draw_choices(seed: int) -> Choices:
    """At random, until they go together. Corridors come most often, as they do for robots."""
    rng = np.random.default_rng([seed, 0])
    places = ["corridor"] * 6 + ["tunnel", "meadow"] * 3 + ["street", "warehouse", "room"] * 2
    places += ["bare_corridor", "bare_tunnel"]
    place = str(rng.choice(places))
    on_road = place in ("tunnel", "bare_tunnel", "meadow", "street")
    while True:
        sensor, motion = str(rng.choice(list(SENSORS))), str(rng.choice(MOTIONS))
        nuisance = str(rng.choice([*NUISANCES, "none", "follower", "parts"]))
        in_a_hand = motion == "in hand"
        unlikely = (
            (on_road and (in_a_hand or nuisance == "carrier"))
            # In a bare place, nothing could tell on the wheels.
            or (nuisance == "wheel_slip" and (in_a_hand or place.startswith("bare")))
            or (sensor == "narrow" and nuisance == "carrier")
        )
        if not unlikely:
            return Choices(place, sensor, motion, nuisance)


def make_run(
    seed: int, choices: Choices | None = None, speed: float = 0.0, duration_s: float = DURATION_S
) -> Run:
    """The seed's run. What is not given, it draws; `speed` is in m/s."""
    choices = choices or draw_choices(seed)
    rng = np.random.default_rng([seed, 1])
    place = PLACES[choices.place](rng)
    times = clock(duration_s + 0.5)
    track = _track(rng, times, place, choices.motion, speed or rng.uniform(*place.speeds))
    height_m = rng.uniform(1.5, 2.0) if place.is_road else rng.uniform(0.4, 1.3)
    tilt_rad = rng.uniform(0, 0.35) if choices.sensor == "Mid-360" else 0.0  # to see the ground
    sensor = flawed(SENSORS[choices.sensor])
    mount = rigid((0, 0, height_m), (0, tilt_rad, 0))
    scene = Scene(
        choices.place, seed, duration_s, sensor, place.shapes.table(), Trajectory(track), mount
    )
    if choices.nuisance == "parts":
        parts = int(rng.choice(_PARTS.get(choices.sensor, (2,))))
        return Run(scene, place.fixes_pose, parts)
    return Run(NUISANCES[choices.nuisance](rng, scene, place), place.fixes_pose)


def _track(rng: Generator, times: Array, place: Place, motion: str, speed: float) -> Array:
    speeds = speed * (1 + wobble(rng, times, 0.08, 0.05, 0.2))
    if motion == "stops and goes":
        speeds = np.minimum(speeds, 4.0) * np.clip(
            np.abs(times - rng.uniform(3, 5)) / 1.5 - 0.5, 0, 1
        )
    elif motion == "parked":
        speeds = 0 * speeds
    elif motion != "under way":
        speeds = speeds * from_rest(times)
    track = follow(place.route, speeds, corner_m=8.0 if place.is_road else 0.8)
    if motion == "in hand":
        return in_hand(rng, times, track)
    return (on_suspension if place.is_road else on_castors)(rng, times, track)

"""Beam patterns, ranges and noise of the simulated sensors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..common.rigid import Array

Floats = NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class Sensor(ABC):
    preset: str
    min_range: float
    max_range: float
    rate: float = 10.0
    noise_m: float = 0.02
    beam_bias_m: float = 0.005  # what calibration leaves of each beam's range offset
    beam_error_deg: float = 0.0  # and of its direction
    divergence_rad: float = 0.0  # with it, an echo from a slanted surface reads long

    @abstractmethod
    def rays(self, start_s: float, rng: Generator) -> tuple[Array, Floats]:
        """The K firing times of one scan, after its start, and their K x B x 3 directions."""

    def range_sigma(self, ranges: Floats) -> Floats | float:
        return self.noise_m


def flawed(sensor: Sensor) -> Sensor:
    """With the flaws of a real unit."""
    return replace(sensor, beam_bias_m=0.01, beam_error_deg=0.04, divergence_rad=0.003)


def _directions(azimuth: Array, elevation: Array) -> Floats:
    flat = np.cos(elevation)
    parts = np.broadcast_arrays(flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation))
    return np.stack(parts, axis=-1).astype(np.float32)


def tilted(directions: Floats, azimuth_rad: Array | float, elevation_rad: Array | float) -> Floats:
    """The directions, turned by small angles: one for all beams, or one for each."""
    x, y, z = np.moveaxis(directions, -1, 0)
    level = np.maximum(np.hypot(x, y), 1e-6)
    left, up = np.asarray(azimuth_rad, np.float32), np.asarray(elevation_rad, np.float32)
    inward = 1 - up * z / level
    return np.stack([inward * x - left * y, inward * y + left * x, z + up * level], axis=-1)


@dataclass(frozen=True, kw_only=True)
class SpinningLidar(Sensor):
    """Turns clockwise, starting backwards."""

    elevations_deg: tuple[float, ...]
    columns: int
    stagger_deg: tuple[float, ...] = (0.0,)  # azimuth offsets, repeated over the beams

    @cached_property
    def _pattern(self) -> Floats:
        stagger = np.resize(np.radians(self.stagger_deg), len(self.elevations_deg))
        azimuth = np.linspace(np.pi, -np.pi, self.columns, endpoint=False)
        return _directions(azimuth[:, None] + stagger, np.radians(self.elevations_deg))

    def rays(self, start_s: float, rng: Generator) -> tuple[Array, Floats]:
        phase = rng.uniform(0, 2 * np.pi / self.columns)  # no two turns fire at the same angles
        cos, sin = np.float32(np.cos(phase)), np.float32(np.sin(phase))
        x, y, z = np.moveaxis(self._pattern, -1, 0)
        directions = np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)
        return np.arange(self.columns) / (self.columns * self.rate), directions


@dataclass(frozen=True, kw_only=True)
class NonRepeatingLidar(Sensor):
    """Four beams on a fast turn and a slow nod, whose rates have no common period.

    Field of view and point rate are the Mid-360's; the curve is a likeness of its pattern.
    """

    def rays(self, start_s: float, rng: Generator) -> tuple[Array, Floats]:
        offsets = np.arange(0, 1 / self.rate, 4 / 200_000)
        angle = 2 * np.pi * (start_s + offsets[:, None])
        nod = np.arcsin(np.sin(9.871 * angle)) * 2 / np.pi
        elevation = np.radians(22.5 + 26.5 * nod + np.linspace(-3, 3, 4))
        return offsets, _directions(-181.37 * angle, elevation)


@dataclass(frozen=True, kw_only=True)
class RosetteLidar(Sensor):
    """Two prisms that turn against each other draw petals over a narrow cone, as in an Avia."""

    def rays(self, start_s: float, rng: Generator) -> tuple[Array, Floats]:
        offsets = np.arange(0, 1 / self.rate, 6 / 240_000)
        turns = 2j * np.pi * (start_s + offsets[:, None])
        aim = np.radians(17.5) * (np.exp(121.57 * turns) + np.exp(-77.73 * turns))
        return offsets, _directions(aim.real, aim.imag + np.radians(np.linspace(-1.5, 1.5, 6)))


@dataclass(frozen=True, kw_only=True)
class DepthCamera(Sensor):
    """A pinhole camera that exposes all pixels at once. z is forward, x right and y down."""

    width: int
    height: int
    focal_px: float

    def rays(self, start_s: float, rng: Generator) -> tuple[Array, Floats]:
        v, u = np.indices((self.height, self.width)).reshape(2, -1) + 0.5
        rays = np.stack([u - self.width / 2, v - self.height / 2, np.full_like(u, self.focal_px)])
        return np.zeros(1), (rays / np.linalg.norm(rays, axis=0)).T[None].astype(np.float32)

    def range_sigma(self, ranges: Floats) -> Floats:
        """Triangulation: the error grows with the square of the distance."""
        return (self.noise_m * (1 + ranges**2)).astype(np.float32)


def _fan(top_deg: float, bottom_deg: float, beams: int) -> tuple[float, ...]:
    return tuple(np.linspace(top_deg, bottom_deg, beams))


HDL64 = SpinningLidar(
    preset="velodyne_hdl64",
    min_range=0.9,
    max_range=120.0,
    beam_bias_m=0.01,
    elevations_deg=_fan(2.0, -8.33, 32) + _fan(-8.83, -24.33, 32),
    columns=2083,
)
VLP16 = SpinningLidar(
    preset="velodyne_vlp16",
    min_range=0.9,
    max_range=100.0,
    elevations_deg=_fan(15, -15, 16),
    columns=1808,
)
OS0_128 = SpinningLidar(
    preset="ouster_os0",
    min_range=0.3,
    max_range=50.0,
    elevations_deg=_fan(45, -45, 128),
    columns=1024,
    stagger_deg=(9.0, 3.0, -3.0, -9.0),
)
XT32 = SpinningLidar(
    preset="hesai_xt32",
    min_range=0.3,
    max_range=120.0,
    elevations_deg=_fan(15, -16, 32),
    columns=2000,
)
MID360 = NonRepeatingLidar(preset="livox_mid360", min_range=0.3, max_range=70.0)
AVIA = RosetteLidar(preset="livox_avia", min_range=0.5, max_range=150.0)
DEPTH_CAMERA = DepthCamera(
    preset="depth_camera",
    min_range=0.3,
    max_range=5.0,
    rate=30.0,
    noise_m=0.0014,
    beam_bias_m=0.0,
    width=160,
    height=120,
    focal_px=146.0,
)


def behind_a_sheet(directions: Floats, ranges: Floats, radius_m: float, phase_rad: float) -> Floats:
    """The ranges that remain inside a sheet with folds. It flaps if the phase changes."""
    folds = np.sin(3 * directions[..., 0] + 2 * directions[..., 2] + phase_rad)
    return np.asarray(np.minimum(ranges, radius_m + 0.25 * folds), np.float32)

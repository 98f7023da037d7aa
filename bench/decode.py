"""The cost of reading a cloud, before the estimator sees it."""

import statistics
import time
from collections.abc import Callable

import numpy as np

from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.sensors.cloud import Cloud, cloud_from_array
from mad_icp_ros.sensors.scan_reader import ScanReader

from .ouster import BEAMS, COLUMNS, OUSTER_POINT
from .tables import print_table
from .trial import Trial

_CLOUDS = 40  # 250 MB, so that each is read from memory and not from a cache


def decode(trial: Trial) -> None:
    """Decoding, filtering and time handling of a 128 x 1024 Ouster cloud of 6 MB."""
    settings, rows = Settings(), {}
    for missing in (0.0, 0.1, 0.5):
        clouds = [_cloud(index, missing, trial.seed) for index in range(_CLOUDS)]
        reader = ScanReader(settings.input, settings.config, lambda _: None, lambda _: None)
        rows[f"{missing:.0%}"] = {
            "read, ms": _median_ms(reader.read, clouds),
            "plain copy, ms": _median_ms(lambda cloud: bytes(cloud.data), clouds),
        }
    print_table("Reading a 128 x 1024 Ouster cloud", rows, corner="Returns missing, at random")


def _cloud(index: int, missing: float, seed: int) -> Cloud:
    rng, points = np.random.default_rng([seed, index]), np.zeros((BEAMS, COLUMNS), OUSTER_POINT)
    is_missing = rng.random(points.shape) < missing
    for axis in "xyz":
        points[axis] = np.where(is_missing, np.nan, rng.uniform(1, 30, points.shape))
    points["t"] = np.arange(COLUMNS) * 10**8 // COLUMNS
    return cloud_from_array(points, 1_700_000_000 * 10**9 + index * 10**8, "os_lidar")


def _median_ms(work: Callable[[Cloud], object], clouds: list[Cloud]) -> float:
    seconds = []
    for cloud in clouds:
        began = time.perf_counter()
        work(cloud)
        seconds.append(time.perf_counter() - began)
    return 1e3 * statistics.median(seconds)

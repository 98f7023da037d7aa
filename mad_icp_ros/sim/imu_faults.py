"""IMUs that are badly set up, or broken."""

from dataclasses import replace
from typing import Any

import numpy as np

from .imu import ACCELEROMETER, GYRO, Imu
from .motion import rigid


def _turned(*yaw_pitch_roll_deg: float, **more: Any) -> Imu:
    return Imu(sensor_from_imu=rigid((0.01, 0.02, -0.04), np.radians(yaw_pitch_roll_deg)), **more)


FAULTY_IMUS: dict[str, Imu] = {
    "20 ms late": Imu(delay_s=0.02),
    "90 ms late": Imu(delay_s=0.09),
    "60 ms early": Imu(delay_s=-0.06),
    "in bursts": Imu(burst=4, jitter_s=1e-3),
    "in g and degrees": Imu(in_g=True, in_degrees=True),
    "upside down and turned": _turned(-90, 0, 180, in_g=True),
    "facing backwards": _turned(180, 0, 0),
    "askew": _turned(40, 25, -70),
    "biased": Imu(gyro=replace(GYRO, bias=0.03), accelerometer=replace(ACCELEROMETER, bias=0.3)),
    "noisy": Imu(gyro=replace(GYRO, noise=0.06), accelerometer=replace(ACCELEROMETER, noise=1.0)),
    "humming": Imu(accelerometer=replace(ACCELEROMETER, hum=7.0)),
    "humming gyro too": Imu(
        gyro=replace(GYRO, hum=0.05), accelerometer=replace(ACCELEROMETER, hum=7.0)
    ),
    "without gravity": Imu(has_gravity=False),
    "saturated": Imu(gyro=replace(GYRO, full_scale=0.3)),
    "10 Hz": Imu(rate_hz=10),
    "20 Hz with holes": Imu(rate_hz=20, holes_per_s=2, hole_s=0.055),
    "no accelerometer": Imu(has_accelerometer=False),
    "stalls": Imu(stalls_after_s=2.0),
}

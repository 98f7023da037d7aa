"""Scans whose truth is known, and the few steps that every test of the odometry takes."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from mad_icp_ros import Odometry, Status
from mad_icp_ros.parameters.settings import load_settings

SECOND = 10**9
WALK = np.array([1.0, 0.3, 0.05, 0.05, -0.1, 0.4])  # a twist with something on every axis

# The centre and the half size of each box. The sensor starts at the origin, inside the first.
HALL = [((1, 0.5, 0.4), (6, 4, 1.6)), ((3, -2.5, -0.4), (0.8, 0.6, 0.8))]


def exp(twist):
    """The rigid motion of a twist, by a route that shares nothing with the core."""
    matrix = np.zeros((4, 4))
    matrix[:3, :3] = np.cross(np.eye(3), twist[3:])
    matrix[:3, 3] = twist[:3]
    return expm(matrix)


def moved(points, pose):
    return np.einsum("ij,nj->ni", pose[:3, :3], points) + pose[:3, 3]


def on_boxes(boxes, count, rng):
    """Points spread evenly over the faces of boxes."""
    centres, halves = np.array(boxes, float).transpose(1, 0, 2)
    areas = (halves.prod(axis=1, keepdims=True) / halves).ravel()
    box, axis = np.divmod(rng.choice(len(areas), count, p=areas / areas.sum()), 3)
    unit = rng.uniform(-1, 1, (count, 3))
    unit[np.arange(count), axis] = rng.choice([-1, 1], count)
    return centres[box] + halves[box] * unit


def hall_scans(times_s, twist=WALK, sweep_s=0.0, count=20_000):
    """Scans of `HALL` that end at these times, from a sensor at a constant twist."""
    rng, scans = np.random.default_rng(0), []
    for end_s in times_s:
        world = on_boxes(HALL, count, rng) + rng.normal(0, 0.003, (count, 3))
        offsets = np.linspace(0, sweep_s, 50 if sweep_s else 1)
        sectors = np.split(world[np.argsort(np.arctan2(world[:, 1], world[:, 0]))], len(offsets))
        seen = [
            moved(sector, exp(-twist * (end_s - sweep_s + offset)))
            for sector, offset in zip(sectors, offsets, strict=True)
        ]
        scan = SimpleNamespace(
            points=np.vstack(seen).astype(np.float32),
            stamp_ns=1000 * SECOND + round((end_s - sweep_s) * SECOND),
            offsets=np.repeat(offsets, count // len(offsets)) if sweep_s else None,
            pose=exp(twist * end_s),
        )
        scans.append(scan)
    return scans


def config_of(scene, **changes):
    """The preset of a simulated scene's sensor."""
    return replace(load_settings(scene.sensor.preset, None, {}).config, **changes)


def feed(odometry, scans):
    return [odometry.register(scan.points, scan.stamp_ns, scan.offsets) for scan in scans]


def track(scans, config=None):
    return feed(Odometry(config), scans)


def poses(records):
    return np.array([record.pose for record in records])


def statuses(estimates):
    return {estimate.status for estimate in estimates}


def assert_tracks_from_the_start(estimates):
    """Only the first scan, which cannot show the speed, is in doubt."""
    assert estimates[0].status is Status.DEGENERATE
    assert estimates[0].reason == "one scan does not show the speed"
    assert statuses(estimates[1:]) == {Status.TRACKING}


def unless_lost(estimates, scans):
    """Both lists, without the scans whose estimates own up to being guesses."""
    kept = [i for i, estimate in enumerate(estimates) if estimate.status is not Status.LOST]
    return [estimates[i] for i in kept], [scans[i] for i in kept]


def errors(estimates, scans):
    """The metres and the degrees by which each pose is off, when the first ones agree."""
    found, true = (np.linalg.solve(path[:1], path) for path in (poses(estimates), poses(scans)))
    wrong = np.linalg.solve(true, found)
    degrees = np.degrees(Rotation.from_matrix(wrong[:, :3, :3]).magnitude())
    return np.linalg.norm(wrong[:, :3, 3], axis=1), degrees


def assert_near(estimates, scans, metres, degrees):
    off_m, off_deg = errors(estimates, scans)
    assert off_m.max() < metres, f"metres off: {off_m.round(3)}"
    assert off_deg.max() < degrees, f"degrees off: {off_deg.round(2)}"


def assert_sound(estimates):
    """What holds for every estimate, whatever came in."""
    for estimate in estimates:
        assert np.isfinite(estimate.pose).all()
        assert np.isfinite(estimate.twist).all()
        rotation = estimate.pose[:3, :3]
        np.testing.assert_allclose(rotation.T @ rotation, np.eye(3), atol=1e-9)
        for covariance in (estimate.pose_covariance, estimate.twist_covariance):
            assert np.isfinite(covariance).all()
            assert np.abs(covariance - covariance.T).max() <= 1e-9 * np.abs(covariance).max()
            assert np.linalg.eigvalsh(covariance)[0] > 0
        assert 0 <= estimate.matched_share <= 1
        assert (estimate.reason == "") == (estimate.status is Status.TRACKING)
        assert (estimate.weak_direction is None) == (estimate.status is not Status.DEGENERATE)


def assert_identical(estimates, others):
    for one, other in zip(estimates, others, strict=True):
        np.testing.assert_equal(vars(one), vars(other))

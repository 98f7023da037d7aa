"""Real IMUs, of which the odometry is told nothing."""

import drive
import numpy as np
import pytest
from tracking import assert_sound, poses

from mad_icp_ros import Status
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import pose_from_numbers
from mad_icp_ros.results.metrics import drift_percent


def test_a_drones_imu_is_found_in_its_vibration_and_lessens_the_drift(data_dir, bench_folder):
    from bench.real.imus import drone_flight

    try:
        scene = drone_flight(seed=0)
    except InputError as error:
        pytest.skip(str(error))
    scans = [scene.scan(index) for index in range(150)]
    clouds, offline = [scan.cloud() for scan in scans], drive.Offline(imu_topic="imu")
    aided = offline.estimates(drive.in_stamp_order(clouds, drive.imu_samples(scene)))
    alone = drive.Offline().estimates(clouds)
    assert_sound(aided)
    drifts = [drift_percent(poses(each), poses(scans)) for each in (aided, alone)]
    assert drifts[0] < 0.8 * drifts[1]
    found = offline.pipeline.imu.findings()
    mount = pose_from_numbers(found["imu_mount"])
    assert drive.error(mount, scene.imu_model.sensor_from_imu)[1] < 1
    # It is what this gyro reads before the drone takes off.
    np.testing.assert_allclose(found["gyro_bias"], scene.imu[:400, 1:4].mean(axis=0), atol=0.003)


def test_a_cars_imu_shows_gravity_and_does_no_harm(recorded):
    from bench.real.imus import recorded_samples, track_with
    from bench.trial import Trial

    sequence = recorded("kitti_imu")
    config, truth = Trial().config(sequence.setup), sequence.references[-1]
    alone, aided = (
        list(track_with(config, sequence.scans, samples))
        for samples in ([], recorded_samples("kitti_imu"))
    )
    assert_sound(aided)
    assert Status.LOST not in {estimate.status for estimate in aided}
    assert np.mean([estimate.up is not None for estimate in aided]) > 0.9
    assert drift_percent(poses(aided), truth) < 1.1 * drift_percent(poses(alone), truth)

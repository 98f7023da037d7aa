"""Real recordings are joined, and put on the earth."""

import numpy as np
import pytest

from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.results.metrics import aligned, ate_rmse_m
from mad_icp_ros.results.trajectory import read_trajectory


@pytest.fixture
def mapped(bench_folder):
    from bench import visits
    from bench.trial import Trial

    return lambda sequence, scans=slice(None), site=None: visits.mapped(
        Trial().config(sequence.setup), sequence.scans[scans], site
    )


def test_a_second_loop_joins_the_first_within_5_cm(recorded, mapped, data_dir):
    first, second = recorded("livox_loop1"), recorded("livox_loop2")
    if not (file := data_dir / "sequences" / "livox_loop2_in_loop1.tum").exists():
        pytest.skip(f"there is no {file}")
    site, reference = mapped(first), first.references[0]
    map_from_reference = aligned(reference, site.poses)[0] @ np.linalg.inv(reference[0])
    truth = map_from_reference @ read_trajectory(file).poses
    _, visit = contents_of(mapped(second, site=site)).visits
    assert np.sqrt(np.mean(np.sum((visit.poses - truth)[:, :3, 3] ** 2, axis=1))) < 0.05


def test_the_halves_of_a_lap_join_as_well_as_one_run(recorded, mapped):
    lap = recorded("mid360_lap")
    half = len(lap.scans) // 2
    merged = mapped(lap, slice(half)).merge(mapped(lap, slice(half, None)), free_earlier=True)
    assert not merged.apart
    joined_m, whole_m = (ate_rmse_m(it.poses, lap.references[0]) for it in (merged, mapped(lap)))
    assert joined_m < 1.1 * whole_m


def test_a_drive_is_nearer_to_the_truth_than_its_fixes_also_in_multipath(recorded, data_dir):
    recorded("nclt_start")
    if not (file := data_dir / "sequences" / "nclt_start_enu.tum").exists():
        pytest.skip(f"there is no {file}")
    from bench.globe import nclt_rows
    from bench.trial import Trial

    fixes_m, own_m, *disturbed_m = (
        row["Along the ground at 95 %, m"] for row in nclt_rows(Trial()).values()
    )
    assert own_m < 1.2 < fixes_m
    assert max(disturbed_m) < 2.0

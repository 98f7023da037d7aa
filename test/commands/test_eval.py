"""`mad-icp eval`, its metrics and trajectory files, against evo and against closed forms."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mad_icp_ros.results import metrics
from mad_icp_ros.results.trajectory import kitti_line, read_trajectory, tum_line

START_NS = 1_700_000_000_123_456_789


def poses_of(positions, rotation_vectors):
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, 3] = positions
    poses[:, :3, :3] = Rotation.from_rotvec(rotation_vectors).as_matrix()
    return poses


def helix(times_s):
    angle = 0.3 * times_s
    positions = np.column_stack([20 * np.sin(angle), 20 - 20 * np.cos(angle), 0.5 * times_s])
    return poses_of(positions, np.outer(angle, [0, 0, 1]))


def line(length_m, count):
    return poses_of(np.outer(np.linspace(0, length_m, count), [1, 0, 0]), np.zeros((count, 3)))


def drifted(reference):
    random = np.random.default_rng(1)
    noise = poses_of(*random.normal(0, [[[0.02]], [[0.002]]], (2, len(reference), 3)))
    poses = [poses_of([[5, -3, 1]], [[0.3, -0.2, 1.0]])[0]]
    for before, after, error in zip(reference, reference[1:], noise, strict=False):
        poses.append(poses[-1] @ np.linalg.inv(before) @ after @ error)
    return np.array(poses)


def write_tum(path, times_s, poses):
    path.write_text("".join(map(tum_line, (START_NS + round(t * 1e9) for t in times_s), poses)))
    return path


def write_kitti(path, poses):
    path.write_text("".join(map(kitti_line, poses)))
    return path


@pytest.fixture
def score(mad_icp):
    def run(*arguments):
        result = mad_icp("eval", *arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


@pytest.fixture
def pair(tmp_path):
    times_s = np.arange(150) / 10
    reference = helix(times_s)
    return (
        write_tum(tmp_path / "estimate.tum", times_s, drifted(reference)),
        write_tum(tmp_path / "reference.tum", times_s, reference),
    )


@pytest.fixture
def evo(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # it writes its settings there when imported
    pytest.importorskip("evo", reason="evo, the oracle, is not installed")
    import evo.core.metrics
    import evo.core.sync
    import evo.tools.file_interface

    return evo


def test_evo_reads_our_files(evo, tmp_path):
    times_s = np.arange(20) / 10
    poses = drifted(helix(times_s))
    files = evo.tools.file_interface
    tum = files.read_tum_trajectory_file(write_tum(tmp_path / "a.tum", times_s, poses))
    kitti = files.read_kitti_poses_file(write_kitti(tmp_path / "a.kitti", poses))
    for read in (tum, kitti):
        assert read.check()[0]
        np.testing.assert_allclose(read.poses_se3, poses, atol=1e-7)
    np.testing.assert_allclose(tum.timestamps - START_NS / 1e9, times_s, atol=1e-6)


def test_absolute_errors_equal_evos(evo, pair, tmp_path, score):
    times_s = np.delete(np.arange(150) / 10, np.s_[40:60])
    jitter_s = np.random.default_rng(0).uniform(-0.004, 0.004, len(times_s))
    paths = pair[0], write_tum(tmp_path / "gappy.tum", times_s + jitter_s, helix(times_s))
    ours = score(*paths)
    read = map(evo.tools.file_interface.read_tum_trajectory_file, paths)
    estimate, reference = evo.core.sync.associate_trajectories(*read)
    assert ours["matched_poses"] == reference.num_poses == 130

    def errors(relation):
        metric = evo.core.metrics.APE(evo.core.metrics.PoseRelation[relation])
        metric.process_data((reference, estimate))
        return metric.get_all_statistics()

    estimate.align(reference)
    assert ours["ate_rmse_m"] == pytest.approx(errors("translation_part")["rmse"], rel=1e-6)
    assert ours["ate_max_m"] == pytest.approx(errors("translation_part")["max"], rel=1e-6)
    estimate.align_origin(reference)
    assert ours["orientation_rmse_deg"] == pytest.approx(errors("rotation_angle_deg")["rmse"])


@pytest.mark.parametrize(
    ("relation", "name", "unit"),
    [
        ("translation_part", "drift_percent", 100),
        ("rotation_angle_deg", "rotation_drift_deg_per_m", 1),
    ],
)
def test_drift_equals_evos_relative_errors(evo, pair, score, relation, name, unit):
    estimate, reference = map(evo.tools.file_interface.read_tum_trajectory_file, pair)
    step_m = reference.path_length / 149
    shares = []
    for length_m in range(10, 90, 10):
        # The steps are equal, so a length is a number of frames.
        frames = int(length_m / step_m) + 1
        metrics = evo.core.metrics
        metric = metrics.RPE(metrics.PoseRelation[relation], frames, all_pairs=True)
        metric.process_data((reference, estimate))
        shares.extend(metric.error / length_m)
    assert score(*pair)[name] == pytest.approx(unit * np.mean(shares), rel=1e-6)


@pytest.mark.parametrize(("path_m", "shortest_m"), [(2, 0.5), (24, 6), (26, 10), (301, 100)])
def test_a_scale_error_is_the_drift_on_any_path(path_m, shortest_m):
    assert list(metrics.segment_lengths_m(path_m)) == [shortest_m * n for n in range(1, 9)]
    drift = metrics.drift_percent(line(1.02 * path_m, 2000), line(path_m, 2000))
    assert drift == pytest.approx(2.0, rel=0.003)


def test_a_mirrored_path_is_not_aligned_away():
    reference = helix(np.arange(200) / 10)
    mirrored = reference.copy()
    mirrored[:, 2, 3] *= -1
    assert metrics.ate_rmse_m(mirrored, reference) > 1


@pytest.mark.parametrize(("estimate_hz", "reference_hz"), [(10, 100), (100, 10), (10, 10)])
def test_other_stamps_are_interpolated(tmp_path, score, estimate_hz, reference_hz):
    estimate_s = 0.0335 + np.arange(10 * estimate_hz) / estimate_hz
    reference_s = np.arange(10 * reference_hz) / reference_hz
    scores = score(
        write_tum(tmp_path / "a", estimate_s, helix(estimate_s)),
        write_tum(tmp_path / "b", reference_s, helix(reference_s)),
    )
    assert scores["matched_poses"] >= 99
    assert scores["ate_rmse_m"] < 0.003


def test_kitti_files_score_as_tum_files_do(pair, tmp_path, score):
    estimate, reference = (
        write_kitti(path.with_suffix(".txt"), read_trajectory(path).poses) for path in pair
    )
    expected = pytest.approx(score(*pair), rel=1e-5)
    assert score(estimate, reference) == expected
    assert score(pair[0], reference) == expected

    times = tmp_path / "times.txt"
    times.write_text("\n".join(row.split()[0] for row in pair[1].read_text().splitlines()))
    pair[0].write_text("".join(pair[0].read_text().splitlines(keepends=True)[50:]))
    assert score(pair[0], reference, "--times", times) == pytest.approx(score(*pair), rel=1e-5)


def test_a_typed_and_unsorted_file_scores_as_a_clean_one(pair, tmp_path, score):
    rows = pair[0].read_text().replace(" ", ",\t").splitlines()
    typed = tmp_path / "typed.csv"
    typed.write_bytes("\r\n".join(["# t x y z", *rows[::-1], "", rows[3]]).encode("utf-16"))
    assert score(typed, pair[1]) == score(*pair)


def test_a_heading_may_put_the_columns_in_another_order(pair, tmp_path, score):
    table = np.loadtxt(pair[0], dtype=str)[:, [0, 1, 2, 3, 7, 4, 5, 6]]
    np.savetxt(tmp_path / "a.csv", table, "%s", ",", header="timestamp,x,y,z,qw,qx,qy,qz")
    assert score(tmp_path / "a.csv", pair[1]) == score(*pair)


def test_stamps_are_written_exactly():
    assert tum_line(START_NS, np.eye(4)).split(" ")[0] == "1700000000.123456789"
    assert tum_line(-5, np.eye(4)).split(" ")[0] == "-0.000000005"


def test_a_reference_at_rest_has_no_drift_and_gives_valid_json(tmp_path, score):
    still = write_tum(tmp_path / "still", range(5), line(0, 5))
    scores = score(write_tum(tmp_path / "moving", range(5), line(4, 5)), still)
    assert scores["drift_percent"] is None
    assert scores["ate_rmse_m"] == pytest.approx(np.sqrt(2))


def test_the_plot(pair, tmp_path, mad_icp, score):
    pytest.importorskip("matplotlib", reason="the plot needs the extra `offline`")
    drift = score(*pair)["drift_percent"]
    assert not list(tmp_path.glob("*.png"))
    assert f"{drift:.3f} %" in mad_icp("eval", *pair).out
    assert (tmp_path / "estimate_eval.png").read_bytes().startswith(b"\x89PNG")
    score(*pair, "--plot", tmp_path / "plots/a.svg")
    assert "estimate, aligned" in (tmp_path / "plots/a.svg").read_text()


@pytest.mark.parametrize("name", ["map.png", "map.svg", "map.pdf"])
def test_a_plot_keeps_another_file_but_not_itself(pair, tmp_path, mad_icp, name):
    pytest.importorskip("matplotlib", reason="the plot needs the extra `offline`")
    (tmp_path / name).write_text("mine")
    told = [mad_icp("eval", *pair, "--plot", tmp_path / name).err for _ in range(2)]
    assert (f"is now in {tmp_path / 'earlier_1'}: {name}" in told[0], told[1]) == (True, "")
    assert [file.read_text() for file in tmp_path.glob("earlier_*/*")] == ["mine"]


def test_times_that_no_file_needs_are_warned_of(tmp_path, mad_icp):
    tum, times = write_tum(tmp_path / "tum", range(5), line(4, 5)), tmp_path / "times.txt"
    np.savetxt(times, read_trajectory(tum).times_s, "%.6f")
    for reference in (tum, write_kitti(tmp_path / "kitti", line(4, 5))):
        result = mad_icp("eval", tum, reference, "--times", times, "--json")
        assert (result.status, "--times has no effect" in result.err) == (0, reference == tum)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("", "right file"),
        ("1 0 0 0 0 0 0 1\n", "two or more lines"),
        ("1 2 3\n4 5 6\n", "8 (TUM) or 12 (KITTI)"),
        ("1 0 0 0 0 0 0 1\n2 nan 0 0 0 0 0 1\n", "line 2"),
        ("1 0 0 0 0 0 0 1\n2 1e300 0 0 0 0 0 1\n", "use metres"),
        ("1 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 0\n", "row 2"),
        ("1 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 1\n", "one clock"),
        ("1 0 0 0 0 0 0 1\n1 0 0 0 0 0 0 1\n", "one clock"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n" * 3, "--times"),
        ("1 0 0 0 0 1 0 0 0 0 -1 0\n" * 3, "no rotation"),
    ],
)
def test_a_bad_file_gets_one_line(pair, tmp_path, mad_icp, text, remedy):
    (tmp_path / "bad").write_text(text)
    result = mad_icp("eval", tmp_path / "bad", pair[1])
    assert (result.status, result.out) == (1, "")
    assert len(result.err.splitlines()) == 1
    assert remedy in result.err


EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1], b_w_RS_S_x [rad s^-1], "
    "b_w_RS_S_y [rad s^-1], b_w_RS_S_z [rad s^-1], b_a_RS_S_x [m s^-2], b_a_RS_S_y [m s^-2], "
    "b_a_RS_S_z [m s^-2]"
)
W_FIRST = "t x y z qw qx qy qz"


def names(stem, axes):
    return ",".join(stem.format(axis) for axis in axes)


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("time[s],x[m],y[m],z[m],qw,qx,qy,qz", W_FIRST),
        ("Time (s);Pos X (m);Pos Y (m);Pos Z (m);Quat W;Quat X;Quat Y;Quat Z", W_FIRST),
        (f"stamp,{names('pos_{}', 'xyz')},{names('quat_{}', 'wxyz')}", W_FIRST),
        (f"t,{names('position.{}', 'xyz')},{names('orientation.{}', 'wxyz')}", W_FIRST),
        (f"t_s,{names('{}_m', 'xyz')},{names('q_w_{}', 'wxyz')}", W_FIRST),
        ("frame,posX,posY,posZ,rotW,rotX,rotY,rotZ", W_FIRST),
        ("t,east,north,up,q0,q1,q2,q3", W_FIRST),
        ("# t x y z w x y z", W_FIRST),
        ("# t x y z w qx qy qz", W_FIRST),
        ("# t x y z x y z w", "t x y z qx qy qz qw"),
        ("# format: timestamp tx ty tz qw qx qy qz", W_FIRST),
        ("# time, position (x, y, z), quaternion (w, x, y, z)", W_FIRST),
        ("# a new row for every x y z", "t x y z qx qy qz qw"),
        ("qw,qx,qy,qz,x,y,z,t", "qw qx qy qz x y z t"),
        (",t,x,y,z,qw,qx,qy,qz", f"0 {W_FIRST}"),
        ("#sec,nsec,x,y,z,qx,qy,qz,qw", "sec nsec x y z qx qy qz qw"),
        ("t [ms],x [mm],y [m],z [m],qx,qy,qz,qw", "ms x_mm y z qx qy qz qw"),
        ("", "ns x y z qx qy qz qw"),
        (EUROC, "ns x y z qw qx qy qz" + " 0" * 9),
        ("", "ns x y z qw qx qy qz" + " 0" * 9),
        (
            f"%time,field.header.stamp,{names('field.pose.position.{}', 'xyz')},"
            f"{names('field.pose.orientation.{}', 'xyzw')},{names('field.twist.linear.{}', 'xyz')}",
            "0 ns x y z qx qy qz qw 0 0 0",
        ),
    ],
)
def test_the_heading_says_what_the_columns_are(pair, tmp_path, heading, columns):
    lines = [heading]
    for row in pair[0].read_text().splitlines():
        cells = dict(zip(["t", "x", "y", "z", "qx", "qy", "qz", "qw"], row.split(), strict=True))
        cells["sec"], cells["nsec"] = cells["t"].split(".")
        cells |= {"ns": cells["t"].replace(".", ""), "ms": f"{cells['t']}e3", "0": "0"}
        cells["x_mm"] = f"{cells['x']}e3"
        lines.append(",".join(cells[column] for column in columns.split()))
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found, expected = read_trajectory(tmp_path / "a.csv"), read_trajectory(pair[0])
    np.testing.assert_allclose(found.poses, expected.poses, atol=1e-9)
    np.testing.assert_allclose(found.times_s, expected.times_s, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("heading", "cause"),
    [("qw,qx,qy,qz,t,a,b,c", "names no one position"), ("t,x[ft],y,z,qx,qy,qz,qw", "is in ft")],
)
def test_a_heading_that_is_half_understood_is_refused(pair, mad_icp, heading, cause):
    pair[0].write_text(f"{heading}\n{pair[0].read_text()}")
    result = mad_icp("eval", *pair)
    assert (result.status, cause in result.err) == (1, True)


@pytest.mark.parametrize("which", [0, 1])
def test_w_first_without_a_heading_is_pointed_out(pair, mad_icp, which):
    assert mad_icp("eval", *pair, "--json").err == ""
    np.savetxt(pair[which], np.loadtxt(pair[which], dtype=str)[:, [0, 1, 2, 3, 7, 4, 5, 6]], "%s")
    assert f"of {pair[which]} began with w" in mad_icp("eval", *pair, "--json").err

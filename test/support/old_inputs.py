"""Recordings for the tests of earlier releases. They use none of our simulator, which may change:
the map of `release_2` was made from `scans(0.0)`, so the room must stay as it is."""

import numpy as np

from mad_icp_ros.sensors.cloud import cloud_from_array

START_NS, PERIOD_NS = 1_700_000_000 * 10**9, 10**8
SCANS, STEP_M = 16, 0.05  # straight along x
MOUNTS = {"lidar": (0.2, 0.0, 0.6), "rear": (-0.3, 0.0, 0.5)}  # in the base
VISIT_Y_M = 0.5  # beside the line that was mapped

_RAYS = 3000
# The least and the greatest corner of each.
ROOM = np.array([[-3.0, -2.5, 0.0], [5.0, 3.5, 2.5]])
_BOXES = np.array(
    [
        [[3, 1.5, 0], [5, 3.5, 2.5]],
        [[1.5, -2.5, 0], [2.3, -1.4, 2]],
        [[-2, 1.2, 0], [-1.4, 1.8, 2.5]],
    ]
)


def scans(y_m, frame="lidar"):
    """The points of each scan, taken in an instant along rays that never repeat."""
    for index in range(SCANS):
        numbers = np.arange(index * _RAYS, (index + 1) * _RAYS) + 0.5
        around = 2 * np.pi * numbers * 0.7548776662
        rays = np.c_[np.cos(around), np.sin(around), 1.4 * (numbers * 0.5698402910 % 1) - 0.6]
        origin = np.add([index * STEP_M, y_m, 0], MOUNTS[frame])
        lengths = ((ROOM[:, None] - origin) / rays).max(axis=0).min(axis=1)
        for box in _BOXES:
            faces = (box[:, None] - origin) / rays
            enters, leaves = faces.min(axis=0).max(axis=1), faces.max(axis=0).min(axis=1)
            lengths = np.where((enters > 0) & (enters < leaves), np.fmin(lengths, enters), lengths)
        yield np.float32(rays * lengths[:, None])


def clouds(frame="lidar", start_ns=START_NS):
    xyz = [(axis, "<f4") for axis in "xyz"]
    return [
        cloud_from_array(points.view(xyz).ravel(), start_ns + index * PERIOD_NS, frame)
        for index, points in enumerate(scans(VISIT_Y_M, frame))
    ]


def write_bags(folder):
    _write_drive(folder / "bag", {"/points": "lidar"})
    _write_drive(folder / "two_lidars", {"/front/points": "lidar", "/rear/points": "rear"})


def write_parts(folder, pause_s):
    """The drive in two files, with no metadata."""
    from bag_writers import write_split  # skips without the extra `offline`

    later = clouds(start_ns=START_NS + pause_s * 10**9)
    write_split(folder, "mcap", [clouds()[: SCANS // 2], later[SCANS // 2 :]])


def write_scans(folder):
    folder.mkdir()
    header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH {_RAYS}\nPOINTS {_RAYS}\nDATA binary\n"
    for index, points in enumerate(scans(VISIT_Y_M)):
        (folder / f"scan_{index}.pcd").write_bytes(header.encode() + points.tobytes())


def _write_drive(path, topics):
    """A bag with the clouds of each topic's frame, /imu, /wheels and /tf_static."""
    from bag_writers import write_bag  # skips without the extra `offline`

    def build(messages):
        links = [("base_link", "base", (0, 0, 0)), ("base_link", "imu", (0, 0, 0))]
        links += [("base_link", frame, xyz) for frame, xyz in MOUNTS.items()]
        entries = [messages.static_transform(START_NS, *link) for link in links]
        for stamp_ns in range(START_NS, START_NS + SCANS * PERIOD_NS, PERIOD_NS // 5):
            entries += [messages.imu(stamp_ns, 0.0), _wheels(messages, stamp_ns)]
        for topic, frame in topics.items():
            entries += [messages.cloud(cloud, topic) for cloud in clouds(frame)]
        return sorted(entries, key=lambda entry: entry[1])

    return write_bag(path, "mcap", build)


def _wheels(messages, stamp_ns):
    def new(name, *values):
        return messages.new(f"geometry_msgs/{name}", *values)

    pose = new("Pose", new("Point", 0, 0, 0), new("Quaternion", 0, 0, 0, 1))
    twist = new("Twist", new("Vector3", STEP_M * 1e9 / PERIOD_NS, 0, 0), new("Vector3", 0, 0, 0))
    message = messages.new(
        "nav_msgs/Odometry",
        messages.header(stamp_ns, "wheel_odom"),
        "base_link",
        new("PoseWithCovariance", pose, np.zeros(36)),
        new("TwistWithCovariance", twist, np.zeros(36)),
    )
    return "/wheels", stamp_ns, message

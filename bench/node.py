"""What the ROS 2 node costs around the estimator, on 128 x 1024 Ouster clouds of 6 MB.

python -m bench.node

It uses the tests' robot, so it needs what they need.
"""

import argparse
import dataclasses
import importlib
import itertools
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from mad_icp_ros.ros.playback.dds_profile import use_large_cloud_profile
from mad_icp_ros.sensors.cloud import Cloud, cloud_from_array, cloud_from_message
from mad_icp_ros.sensors.samples import ImuSample
from mad_icp_ros.sim.imu import Imu
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.scenes import make_scene

from .figures import PAGES, write_figures
from .ouster import BEAMS, COLUMNS, OUSTER_POINT
from .tables import PRINTED, print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "ros"))
robots, nav2_client = map(importlib.import_module, ("robot", "nav2_client"))

_DISTINCT_CLOUDS = 150
_PARAMETERS = {"lidar": "ouster_os0", "threads": 2, "max_delay": 0.3, "deadline": 0}
_FOR_NAV2: dict[str, object] = {"planar": True, "tf_rate": 50}
_FAST_SENSORS: dict[str, object] = {"imu_topic": "imu", "tf_rate": 200}
_CPU = "CPU, %"
_MEMORY_SAMPLES = 6  # evenly spread over a run

# The floor: a node that keeps its freed memory as ours does, and only answers each cloud.
BARE_NODE = """
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from mad_icp_ros.ros.allocator import keep_freed_memory
keep_freed_memory()
rclpy.init()
node = rclpy.create_node("bare")
odom = node.create_publisher(Odometry, "odom", 50)
on_cloud = lambda cloud: odom.publish(Odometry(header=cloud.header))
node.create_subscription(PointCloud2, "points", on_cloud, 16)
rclpy.spin(node)
"""


def ouster_clouds(count: int) -> list[Cloud]:
    """The stairwell, with NaN for the rays that had no return."""
    clouds = []
    for scan in make_scene("stairwell", duration_s=count / 10).scans():
        assert scan.offsets is not None
        points, seen = np.zeros(BEAMS * COLUMNS, OUSTER_POINT), len(scan.points)
        for name, values in zip("xyz", scan.points.T, strict=True):
            points[name][:seen], points[name][seen:] = values, np.nan
        points["t"][:seen] = scan.offsets * 1e9
        by_beam = points.reshape(COLUMNS, BEAMS).T
        clouds.append(cloud_from_array(by_beam, scan.stamp_ns, "os_lidar"))
    return clouds


def measure_overhead(clouds: list[Cloud]) -> None:
    """The node's own code for each cloud, in this process, without `register` and the executor."""
    import rclpy

    from mad_icp_ros.ros.node import OdometryNode
    from mad_icp_ros.ros.playback.player import cloud_message

    rclpy.init(args=["--ros-args", "-p", "lidar:=ouster_os0", "--log-level", "error"])
    node = OdometryNode()
    worker, diagnostics, rows = node._worker, node._diagnostics, []
    for cloud in clouds:
        message, began = cloud_message(cloud), time.perf_counter()
        worker.queue.put(cloud_from_message(message))
        queued = worker.queue.take(0)
        assert queued is not None
        worker._process(queued)
        assert diagnostics._last is not None
        result, total_s = diagnostics._last[0], time.perf_counter() - began
        rows.append((result.seconds * 1e3, (total_s - result.seconds) * 1e3))
    node.destroy_node()
    rclpy.shutdown()
    register_ms, added_ms = np.transpose(rows[3:])
    print(
        f"register: median {np.median(register_ms):.1f} ms\n"
        f"decoding, times and publishing add: median {np.median(added_ms):.2f} ms; "
        f"mean {added_ms.mean():.2f} ms, with the keyframes' share of the accumulated map\n"
    )


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


class FastSensors:
    """An IMU at 1 kHz, and a wheel's joint on TF at 200 Hz."""

    def __init__(self, robot: Any) -> None:
        from sensor_msgs.msg import Imu as ImuMessage
        from tf2_msgs.msg import TFMessage

        scene = dataclasses.replace(make_scene("stairwell"), imu_model=Imu(rate_hz=1000))
        self._robot, self._rows, self._sent = robot, scene.imu.tolist(), 0
        self._imu = robot.publisher(ImuMessage, "imu", 1000)
        self._tf, self._tf_type = robot.publisher(TFMessage, "tf"), TFMessage

    def send_until(self, start_ns: int, end_ns: int) -> None:
        from mad_icp_ros.ros.messages import transform_message
        from mad_icp_ros.ros.playback.player import imu_message

        while (stamp_ns := start_ns + round(self._rows[self._sent][0] * 1e9)) < end_ns:
            row, self._sent = self._rows[self._sent], self._sent + 1
            self._robot.spin((stamp_ns - time.time_ns()) * 1e-9)
            self._imu.publish(imu_message(ImuSample(stamp_ns, "os_lidar", row[1:4], row[4:])))
            if self._sent % 5 == 0:
                joint = transform_message(
                    stamp_ns, "axle", "wheel", rigid((0, 0, 0), (0, row[0], 0))
                )
                self._tf.publish(self._tf_type(transforms=[joint]))


def measure_live(
    clouds: list[Cloud], count: int, rate_hz: int, parameters: dict[str, object] | None
) -> dict[str, float | str]:
    """Send clouds as a driver does: each at the end of its sweep, stamped with its start.

    They go to our node with these parameters, or without any to the floor.
    """
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import PointCloud2
    from tf2_msgs.msg import TFMessage

    from mad_icp_ros.ros.messages import time_message
    from mad_icp_ros.ros.playback.player import cloud_message

    period_ns = 10**9 // rate_hz
    there = [cloud_message(_with_period(cloud, period_ns)) for cloud in clouds]
    back = (cloud_message(_with_period(cloud, period_ns, True)) for cloud in reversed(clouds))
    messages = list(itertools.islice(itertools.cycle(itertools.chain(there, back)), count))
    with tempfile.TemporaryDirectory() as folder, robots.Robot(Path(folder)) as robot:
        if parameters is None:
            robot.process = robot.spawn([sys.executable, "-c", BARE_NODE, *robot.ros_args])
        else:
            robot.start(**(_PARAMETERS | parameters))
        odometry: list[tuple[Any, int]] = []
        transforms: list[tuple[Any, int]] = []
        subscribe = robot.node.create_subscription
        subscribe(Odometry, "odom", lambda m: odometry.append((m, time.time_ns())), 100)
        if parameters is _FOR_NAV2:
            subscribe(
                TFMessage, "tf", lambda m: transforms.append((m.transforms[0], time.time_ns())), 100
            )
        fast = FastSensors(robot) if parameters is _FAST_SENSORS else None
        driver = robot.publisher(PointCloud2, "points", 10)
        robot.spin(2.0)

        sizes_mb = []
        scans, start_ns, cpu_before = [], time.time_ns(), cpu_seconds(robot.process.pid)
        for index, message in enumerate(messages):
            message.header.stamp = time_message(stamp_ns := start_ns + index * period_ns)
            if fast:
                fast.send_until(start_ns, stamp_ns + period_ns)
            robot.spin((stamp_ns + period_ns - time.time_ns()) * 1e-9)
            if (index + 1) % max(count // _MEMORY_SAMPLES, 1) == 0:
                sizes_mb.append(resident_mb(robot.process.pid))
            scans.append((stamp_ns, time.time_ns()))
            driver.publish(message)
        robot.spin(1 / rate_hz)
        cpu = (cpu_seconds(robot.process.pid) - cpu_before) * rate_hz / len(messages)
        robot.spin(0.5)

    sent_ns = [scans[(robots.stamp_ns(odom) - start_ns) // period_ns][1] for odom, _ in odometry]
    delays_ms = ((np.array([arrival for _, arrival in odometry]) - sent_ns) * 1e-6)[3:]
    sizes, failed = " ".join(f"{size_mb:.0f}" for size_mb in sizes_mb), "-"
    if transforms:
        failures, attempts = nav2_client.failed_look_ups(transforms, scans[3:-1])
        failed = f"{failures.total()} of {attempts.total()} {dict(failures) or ''}"
    return {
        "Published": f"{len(odometry)} of {len(messages)}",
        "Delay, ms": float(np.median(delays_ms)),
        "99th percentile": float(np.percentile(delays_ms, 99)),
        _CPU: 100 * cpu,
        "Memory, MB": sizes,
        "Failed look-ups": failed,
    }


def _with_period(cloud: Cloud, period_ns: int, is_reversed: bool = False) -> Cloud:
    """With time reversed, the sensor goes back the way that it came."""
    data = np.array(cloud.data)
    times_ns = data.view(OUSTER_POINT)["t"]
    times_ns //= 10**8 // period_ns
    if is_reversed:
        times_ns[:] = times_ns.max() - times_ns
    return dataclasses.replace(cloud, data=data.data)


def compare(
    clouds: list[Cloud], count: int, rate_hz: int, uses: dict[str, dict[str, object]]
) -> None:
    rows = {
        name: measure_live(clouds, count, rate_hz, parameters)
        for name, parameters in {"The floor": None, **uses}.items()
    }
    for row in rows.values():
        row["CPU / the floor's"] = float(row[_CPU]) / float(rows["The floor"][_CPU])
    print_table(f"At {rate_hz} Hz", rows, "Node")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=150, help="clouds in each run at 20 Hz")
    parser.add_argument("--ours-only", action="store_true", help="only our node's run at 20 Hz")
    parser.add_argument("--no-profile", action="store_true", help="leave Fast DDS at its defaults")
    parser.add_argument("--write-docs", action="store_true", help="put the tables into the manual")
    args = parser.parse_args()
    if args.write_docs and (args.ours_only or args.no_profile):
        parser.error("--write-docs takes no option but --scans")
    if not args.no_profile:
        use_large_cloud_profile()
    clouds = ouster_clouds(min(args.scans, _DISTINCT_CLOUDS))
    measure_overhead(clouds)
    if args.ours_only:
        print_table("At 20 Hz", {"Ours": measure_live(clouds, args.scans, 20, {})}, "Node")
        return
    compare(clouds, args.scans, 20, {"Ours": {}})
    uses = {"Ours": {}, "For Nav2": _FOR_NAV2, "1 kHz IMU, 200 Hz TF": _FAST_SENSORS}
    compare(clouds, len(clouds), 10, uses)
    if args.write_docs:
        write_figures(PAGES, PRINTED)


if __name__ == "__main__":
    main()

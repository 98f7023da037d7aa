"""The command that plays a launch file's `bag` into the node."""

import importlib.util
import sys
from pathlib import Path

import yaml

from ...common.errors import InputError
from ...common.text import read_text
from ...parameters.names import full_name
from ...parameters.settings import load_settings
from ...sensors.livox import is_livox_type
from .plan import Arguments, Parameters, ros_arguments, value_of


def play_command(arguments: Arguments, parameters: Parameters) -> list[str]:
    """`mad-icp play`, or `ros2 bag play` where the extra that reads bags is not installed."""
    bag = Path(arguments["bag"]).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"bag {bag} does not exist: check the path")
    clock = ["--clock"] if parameters.get("use_sim_time") else []
    sensors = {name: value_of(parameters, f"{name}_topic") for name in ("imu", "wheel", "gnss")}
    sensors = {name: topic for name, topic in sensors.items() if topic}
    extra_topics = load_settings(overrides=parameters).input.extra_topics
    if importlib.util.find_spec("rosbags") is None:
        rules = _recorded_to_wanted(bag, arguments, [*sensors.values(), *extra_topics])
        return ["ros2", "bag", "play", str(bag), "--delay", "3", *clock, "--remap", *rules]
    command = [sys.executable, "-m", "mad_icp_ros", "play", str(bag), *clock]
    if arguments["topic"] != "points":
        command.append(f"--topic={arguments['topic']}")
    command += [f"--extra-topic={topic}" for topic in extra_topics]
    command += [f"--{name}-topic={topic}" for name, topic in sensors.items()]
    return [*command, *ros_arguments(arguments)]


def _recorded_to_wanted(bag: Path, arguments: Arguments, sensor_topics: list[str]) -> list[str]:
    """Recorded names are absolute, so a namespace alone would not move them."""
    topic = arguments["topic"]
    wanted = {full_name("", name): name for name in (topic, "tf", "tf_static", *sensor_topics)}
    clouds = [name for name in _cloud_topics(bag) if name not in wanted]
    if topic == "points" and len(clouds) == 1:
        wanted[clouds[0]] = topic
    return [f"{old}:={full_name(arguments['namespace'], new)}" for old, new in wanted.items()]


def _cloud_topics(bag: Path) -> list[str]:
    """As far as the bag's metadata tell. If they are damaged, the player will say so."""
    try:
        metadata = yaml.safe_load(read_text(bag / "metadata.yaml"))["rosbag2_bagfile_information"]
        topics = [entry["topic_metadata"] for entry in metadata["topics_with_message_count"]]
        return [
            topic["name"]
            for topic in topics
            if topic["type"] == "sensor_msgs/msg/PointCloud2" or is_livox_type(topic["type"])
        ]
    except (InputError, yaml.YAMLError, LookupError, TypeError):
        return []

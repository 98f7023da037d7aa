"""Fast DDS's profile for a process that publishes large clouds."""

import contextlib
import importlib.metadata
import os

from ...parameters.settings import config_folder

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


def use_large_cloud_profile() -> None:
    os.environ.update(large_cloud_environment())


def large_cloud_environment() -> dict[str, str]:
    """Empty if the user has set up the transports, which the profile would replace."""
    chosen = (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS")
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1" or any(map(os.environ.get, chosen)):
        return {}
    return {_profile_variable(): str(config_folder() / "dds" / "large_clouds.xml")}


def _profile_variable() -> str:
    """Kilted, which has rclpy 9, renamed it, and warns of the old name."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        if int(importlib.metadata.version("rclpy").partition(".")[0]) < 9:
            return _PROFILE_VARIABLES[0]
    return _PROFILE_VARIABLES[1]

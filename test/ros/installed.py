"""Programs that come only with a ROS installation. A test that lacks one is skipped."""

import os
import shutil
from pathlib import Path

import pytest


def _missing(what):
    # Where they were installed on purpose, a skip would hide that nothing ran.
    (pytest.fail if os.environ.get("MAD_ICP_REQUIRE_ROS") else pytest.skip)(f"needs {what}")


def share_folder(package):
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (Path(prefix) / "share/ament_index/resource_index/packages" / package).exists():
            return Path(prefix) / "share" / package
    return _missing(f"a sourced ROS installation with {package}")


def ros2(*words):
    share_folder("mad_icp_ros")
    return [shutil.which("ros2") or _missing("the `ros2` command"), *map(str, words)]


def launch(*file, **arguments):
    given = (f"{name}:={value}" for name, value in arguments.items())
    return ros2("launch", "--noninteractive", *file, *given)

"""Optional dependencies, imported when they are first needed."""

import importlib
import shlex
import sys
from pathlib import Path
from types import ModuleType

from .errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or give the command that installs `extra`, a list in `extras/`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] == "mad_icp_ros":
            raise  # no extra mends a broken build
        # A list, not the extra's name: after a colcon build pip does not know this package.
        requirements = Path(__file__).parents[1] / "extras" / f"{extra}.txt"
        command = shlex.join([sys.executable, "-m", "pip", "install", "-r", str(requirements)])
        remedy = "source a ROS 2 installation, or install" if extra == "ros" else "install"
        raise InputError(
            f"{error.name or module} is missing: {remedy} mad-icp-ros[{extra}] with: {command}"
        ) from error

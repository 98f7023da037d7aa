"""The `mad-icp` command: picks a subcommand, and turns every failure into one line."""

import argparse
import importlib.metadata
import os
import signal
import sys
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from ..common.console import complain
from ..common.errors import InputError
from ..common.extras import require


class _Command(NamedTuple):
    """Its module has its name, offers `add_arguments` and `run`, and is imported when chosen."""

    extra: str
    help: str


_COMMANDS = {
    "run": _Command("offline", "estimate the trajectory of a recording"),
    "map": _Command("offline", "build or extend a map from a recording, and close its loops"),
    "merge": _Command("offline", "join saved maps, in the frame of the first"),
    "view": _Command("offline", "show a saved map in 3-D"),
    "localize": _Command("offline", "find and follow a recording in a saved map"),
    "inspect": _Command("offline", "say what a recording holds"),
    "eval": _Command("offline", "score a trajectory against a reference"),
    "play": _Command("offline", "publish a recording to ROS 2"),
    "node": _Command("ros", "start the ROS 2 node; takes --ros-args"),
    "mapping_node": _Command("ros", "start the mapper beside that node"),
    "localization_node": _Command("ros", "start the localiser beside that node"),
    # Only a launch file starts this one, so it is not listed.
    "gate_node": _Command("ros", ""),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str) -> None:
        # Abbreviations would become promises that a later option breaks.
        super().__init__(prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        complain("error", f"{message}; see {self.prog} --help")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `mad-icp inspect BAG | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        if os.environ.get("MAD_ICP_TRACEBACK"):
            raise
        complain("error", _explain(error))
        return 1


def _dispatch(argv: list[str]) -> int:
    name = argv[0] if argv and argv[0] in _COMMANDS else _top_parser().parse_args(argv[:1]).command
    command = _COMMANDS[name]
    module = require(f"{__package__}.{name}", command.extra)
    if name.endswith("node"):  # ROS parses its own arguments
        return int(module.main(argv[1:]))
    parser = _Parser(f"mad-icp {name}", command.help)
    module.add_arguments(parser)
    return int(module.run(parser.parse_args(argv[1:])))


def _top_parser() -> argparse.ArgumentParser:
    parser = _Parser("mad-icp", "LiDAR odometry, mapping and localisation, live or recorded.")
    parser.add_argument("--version", action="version", version=f"mad-icp {_version()}")
    choices = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=argparse.ArgumentParser
    )
    for name, command in _COMMANDS.items():
        if command.help:
            choices.add_parser(name, help=command.help)
    return parser


def _version() -> str:
    try:
        return importlib.metadata.version("mad_icp_ros")
    except importlib.metadata.PackageNotFoundError:
        return "(not installed)"


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    if isinstance(error, MemoryError):
        return "out of memory; close other programs, or use a smaller input"
    return (
        f"unexpected {type(error).__name__}: {error}; "
        "please report it with the traceback that MAD_ICP_TRACEBACK=1 shows"
    )

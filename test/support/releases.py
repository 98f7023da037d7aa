"""What users of each release have. The files of `test/project/release_*` must never be edited."""

from pathlib import Path

import yaml

FIRST, SECOND = RELEASES = [Path(__file__).parents[1] / "project" / f"release_{n}" for n in (1, 2)]


def listed(release, file="names.yaml"):
    return yaml.safe_load((release / file).read_text())


def command_lines(*commands):
    """Those of all releases that begin with one of `commands`."""
    lines = [line for release in RELEASES for line in listed(release)["commands"]]
    return [line for line in lines if line.split()[0] in commands]

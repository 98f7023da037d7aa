"""The executable of the mapping node."""

from collections.abc import Sequence

from .node import run_node


def main(argv: Sequence[str]) -> int:
    return run_node(argv, "site.node", "MappingNode")

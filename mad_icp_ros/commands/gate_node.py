"""The executable of the gate, which halts a robot that has no sound pose."""

from collections.abc import Sequence

from .node import run_node


def main(argv: Sequence[str]) -> int:
    return run_node(argv, "gate.node", "GateNode")

"""The executable of the gate, which halts a robot that has no sound pose."""

from collections.abc import Sequence

from .node import offer_help, run_node


def main(argv: Sequence[str]) -> int:
    about = "Halts a robot that has no sound pose. nav2.launch.py starts it."
    offer_help(argv, "gate_node", about, "-p costmap_frame:=map")
    return run_node(argv, "gate.node", "GateNode")

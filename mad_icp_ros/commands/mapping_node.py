"""The executable of the mapping node."""

from collections.abc import Sequence

from .node import offer_help, run_node


def main(argv: Sequence[str]) -> int:
    about = "The mapper. It runs beside `mad-icp node`."
    offer_help(argv, "mapping_node", about, "-p map_folder:=site")
    return run_node(argv, "site.node", "MappingNode")

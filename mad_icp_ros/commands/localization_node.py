"""The executable of the localisation node."""

from collections.abc import Sequence

from .node import offer_help, run_node


def main(argv: Sequence[str]) -> int:
    about = "The localiser. It runs beside `mad-icp node`."
    offer_help(argv, "localization_node", about, "-p map:=site")
    return run_node(argv, "site.node", "LocalizationNode")

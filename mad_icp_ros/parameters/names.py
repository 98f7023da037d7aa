"""Which node a section of a parameter file is for, and which names are slips of the finger."""

import posixpath
import re
from collections.abc import Iterable

NODE_NAME = "mad_icp"
_SHORTEST_WITH_SLIP = 6  # `z_max` is AMCL's, and no slip for `b_max`


def full_name(namespace: str, name: str = NODE_NAME) -> str:
    """The absolute name of a node or a topic. One that is absolute already stays as it is."""
    return posixpath.join("/", namespace.strip("/"), name)


def selects(heading: str, node: str) -> bool:
    """As in ROS, `*` stands for one part of a name, and `**` for any number of parts."""
    wildcards = {"*": r"/\w+", "**": r"(?:/\w+)*"}
    parts = heading.removeprefix("/").split("/")
    return bool(re.fullmatch("".join(wildcards.get(p, "/" + re.escape(p)) for p in parts), node))


def names_our_node(heading: str) -> bool:
    return posixpath.basename(heading) == NODE_NAME


def nodes_selected(headings: Iterable[str]) -> list[str]:
    """The full names that our node could have, for a file with these headings."""
    ours = [heading for heading in headings if selects(heading, _example(heading))]
    exact = [heading for heading in ours if "*" not in heading]
    return sorted({_example(heading) for heading in exact or ours})


def _example(heading: str) -> str:
    parts = heading.removeprefix("/").split("/")[:-1]
    return full_name("/".join("any" if part == "*" else part for part in parts if part != "**"))


def misspelt(name: str, known: Iterable[str]) -> str | None:
    """The known name from which `name` differs only by case, separators or one slip."""
    if re.fullmatch("initial_pose_[xyza]", name):  # as many launch files call AMCL's
        return None
    typed = _letters(name)
    return next((meant for meant in known if _is_slip(typed, _letters(meant))), None)


def _letters(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _is_slip(typed: str, meant: str) -> bool:
    """One letter more, less or other, or two neighbours swapped."""
    is_long = len(meant) >= _SHORTEST_WITH_SLIP
    for _ in ("start", "end"):
        while typed and typed[0] == meant[:1]:
            typed, meant = typed[1:], meant[1:]
        typed, meant = typed[::-1], meant[::-1]
    is_swap = len(typed) == 2 and typed == meant[::-1]
    return typed == meant or is_swap or (is_long and max(len(typed), len(meant)) == 1)

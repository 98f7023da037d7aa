"""Rewrites what people type on a node's command line into the forms that ROS's parser takes."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..common.text import read_text
from ..parameters.settings import PARAMETERS

# ROS refuses a list that is empty or mixes 0 with 0.5. As text, it reaches our own parser.
_LISTS = "|".join(name for name, declared in PARAMETERS.items() if declared.is_list)
_LIST_IN_RULE = re.compile(rf"((?:^|:)(?:{_LISTS}):=)(\[.*\])$", re.DOTALL)
_GAP = r"(?:\s|#[^\n]*\n)"
_LIST_IN_FILE = re.compile(
    rf"""((?:^[^#\n]*?[ {{,]|^)["']?(?:{_LISTS})["']? *:)"""
    rf"({_GAP}+\[(?:#[^\n]*\n|[^][#])*\]|(?:{_GAP}+- [^\n#]*[^\s#])+)",
    re.MULTILINE,
)


def readable_by_ros(arguments: Sequence[str], folder: Path) -> list[str]:
    """Parameter files become plain UTF-8 copies in `folder`, and lists become text."""
    cleaned = list(arguments)
    for index, (option, argument) in enumerate(pairwise(arguments), 1):
        if option == "--params-file":
            source = Path(argument)
            copy = folder / f"{index}-{source.name}"
            text = _LIST_IN_FILE.sub(_quoted_in_file, read_text(source).expandtabs(2))
            copy.write_text(text, encoding="utf-8")
            cleaned[index] = str(copy)
        elif option in ("-p", "--param"):
            cleaned[index] = _LIST_IN_RULE.sub(lambda m: m[1] + json.dumps(m[2]), argument)
    return cleaned


def _quoted_in_file(match: re.Match[str]) -> str:
    """With as many lines as before, so that ROS's errors name the right one."""
    items = re.sub(r"#[^\n]*|(?<=\s)- ", " ", match[2]).split()
    return f"{match[1]} {json.dumps(' '.join(items))}" + "\n" * match[2].count("\n")

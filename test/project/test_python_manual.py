"""docs/python.md is true and complete."""

import dataclasses
import re
from pathlib import Path

import mad_icp_ros

MANUAL = (Path(__file__).resolve().parents[2] / "docs" / "python.md").read_text()


def test_the_examples_print_what_their_comments_say(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL))
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    exec(code, {})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_public_name_and_member_is_described():
    names = set(mad_icp_ros.__all__)
    for public in (getattr(mad_icp_ros, name) for name in names - {"Config"}):
        names |= {name for name in vars(public) if not name.startswith("_")}
        if dataclasses.is_dataclass(public):
            names |= {it.name for it in dataclasses.fields(public) if not it.name.startswith("_")}
    assert names - set(re.findall(r"`(\w+)[`(]", MANUAL)) == set()

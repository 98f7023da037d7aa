"""Faults that would show only on a robot, where the package is installed by rosdep and colcon."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGE = CHECKOUT / "mad_icp_ros"
NODE_FOLDERS = ("common", "parameters", "sensors", "estimation", "mapping", "localization", "ros")
NUMPY_GENERICS = re.compile(r"np\.(dtype|ndarray|recarray|number|floating|\w*integer)")


def nodes(files):
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            yield file.relative_to(CHECKOUT), node


def test_the_manifest_declares_all_that_the_node_imports():
    keys = [key.text for key in ElementTree.parse(CHECKOUT / "package.xml").iter("exec_depend")]
    declared = {key.removeprefix("python3-").replace("tf2_ros_py", "tf2_ros") for key in keys}
    imported = set()
    files = [file for folder in NODE_FOLDERS for file in (PACKAGE / folder).rglob("*.py")]
    for _, node in nodes([*files, *CHECKOUT.glob("launch/*.py")]):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            imported.add(node.module.partition(".")[0])
    assert "rclpy" in imported
    imported = {name.lower() for name in imported}  # the key of PIL is python3-pil
    assert imported - sys.stdlib_module_names - declared <= {"mad_icp_ros"}


def test_no_numpy_type_is_subscripted_which_humbles_numpy_refuses():
    faults = [
        f"{file}:{node.lineno}"
        for file, node in nodes(PACKAGE.rglob("*.py"))
        if isinstance(node, ast.Subscript) and NUMPY_GENERICS.fullmatch(ast.unparse(node.value))
    ]
    assert not faults, "put these annotations in quotes: " + ", ".join(faults)

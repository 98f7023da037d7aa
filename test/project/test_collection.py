"""`colcon test` finds the tests with only what rosdep installs, and beside ROS's own plug-ins."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
OPTIONAL = (
    "evo",
    "lz4",
    "lzf",
    "mcap",
    "plyfile",
    "pypcd4",
    "rclpy",
    "rerun",
    "rosbags",
    "zstandard",
)

# As launch_testing does, it imports each module while pytest is still listing the files.
PLUGIN = f"""
import importlib, sys
sys.modules.update(dict.fromkeys({OPTIONAL}))

def import_early(path):
    sys.path.insert(0, str(path.parent))
    importlib.import_module(path.stem)

import pathlib, pytest
if pytest.__version__.startswith("6."):
    def pytest_pycollect_makemodule(path):
        import_early(pathlib.Path(path))
else:
    def pytest_pycollect_makemodule(module_path):
        import_early(module_path)
"""


def test_a_missing_package_skips_only_the_modules_that_need_it(tmp_path):
    (tmp_path / "early_import.py").write_text(PLUGIN)
    options = ["--collect-only", "-q", "--assert=plain", "-p", "no:cacheprovider"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", TESTS, *options, "-p", "early_import"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    found = {Path(line.partition("::")[0]) for line in done.stdout.splitlines() if "::" in line}
    assert {path.parent.name for path in found} == {
        f.parent.name for f in TESTS.glob("*/test_*.py")
    }
    assert not {"test_bags.py", "test_node.py"} & {path.name for path in found}

"""Drives the CMake build for pip. colcon uses the same CMakeLists.txt and ignores this file."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pybind11
from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class CMakeBuild(build_ext):
    def run(self):
        target = ROOT if self.inplace else Path(self.build_lib).resolve()
        # pip's tools move between builds, so a CMake cache is kept only on request.
        with tempfile.TemporaryDirectory() as scratch:
            folder = os.environ.get("MAD_ICP_BUILD_DIR", scratch)
            cmake("-S", ROOT, "-B", folder, "-G", "Ninja", *definitions())
            cmake("--build", folder)
            cmake("--install", folder, "--prefix", target)
        if not self.inplace:
            shutil.copytree(ROOT / "config", target / "mad_icp_ros/config", dirs_exist_ok=True)


class BinaryDistribution(Distribution):
    def has_ext_modules(self):
        return True  # CMake knows which


def cmake(*arguments):
    subprocess.run(["cmake", *arguments], check=True)


def definitions():
    found = [
        "-DMAD_ICP_WHEEL=ON",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
    ]
    # Without the wheel, as under --no-build-isolation, CMake looks for the system's Eigen.
    for eigen in importlib.metadata.distributions(name="cmeel-eigen"):
        found.append(f"-DCMAKE_PREFIX_PATH={eigen.locate_file('cmeel.prefix')}")
    return found


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    distclass=BinaryDistribution,
    ext_modules=[],
    cmdclass={"build_ext": CMakeBuild},
)

#!/bin/sh
# Installs the packages that the benchmarks compare with, from PyPI, into a virtual environment
# (.venv by default). The authors' MAD-ICP is compiled, and needs Eigen: apt install libeigen3-dev.
# KISS-SLAM needs libusb-1.0-0.
set -eu
pip="${1:-.venv}/bin/pip"
"$pip" install kiss-icp==1.3.0 genz-icp==0.3.2 rko-lio==0.4.0 genz-lio==0.1.1 kiss-slam==0.0.2 \
  small-gicp==1.0.1

# It builds only with old tools, which get an environment of their own.
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
"${1:-.venv}/bin/python" -m venv "$tools"
"$tools/bin/pip" install 'scikit-build-core<0.10' 'pybind11<3' pathspec pyproject_metadata ninja
"$tools/bin/pip" wheel --no-deps --no-build-isolation --wheel-dir "$tools" mad-icp==0.0.10
"$pip" install --no-deps "$tools"/mad_icp-*.whl

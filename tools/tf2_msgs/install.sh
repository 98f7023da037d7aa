#!/bin/sh
# Usage: install.sh VENV
# The ROS 2 wheels lack tf2_msgs, without which the node has no TF. This generates its one message
# into a virtual environment that has the `ros` extra. A ROS installation needs none of this.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
venv=$(cd "${1:?usage: install.sh VENV}" && pwd)
python="$venv/bin/python"
"$python" -c 'import tf2_msgs.msg' 2>/dev/null && exit 0

"$python" -m pip install --quiet --no-compile -r "$here/requirements.txt"
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
export PATH="$venv/bin:$PATH" AMENT_PREFIX_PATH="$venv"
{
  cmake -S "$here" -B "$build" -DCMAKE_INSTALL_PREFIX="$venv" -DPython3_EXECUTABLE="$python" &&
    cmake --build "$build" --parallel 2 --target install
} >"$build/log" 2>&1 || { cat "$build/log" >&2; exit 1; }
"$python" -c 'from tf2_msgs.msg import TFMessage; TFMessage.__import_type_support__()'

name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  colcon:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    runs-on: ubuntu-24.04
    container: ros:${{ matrix.distro }}-ros-base
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/mad_icp_ros
      - name: Install the declared dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build --event-handlers console_direct+
      - name: Install the bag reader, which has no Ubuntu package
        env:
          PIP_BREAK_SYSTEM_PACKAGES: "1"
        run: |
          apt-get install -y python3-pip
          python3 -m pip install -r src/mad_icp_ros/mad_icp_ros/extras/offline.txt
      - name: Install the programs that the tests drive
        run: apt-get install -y "ros-$ROS_DISTRO-"{navigation2,nav2-bringup,robot-localization}
      - name: Test
        env:
          MAD_ICP_REQUIRE_ROS: "1" # a test that misses one of them fails, and is not skipped
        run: |
          source install/setup.bash
          mad-icp --version
          ros2 launch mad_icp_ros odometry.launch.py --show-args
          colcon test --event-handlers console_direct+ --return-code-on-test-failure

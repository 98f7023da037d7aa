# From the root of a clone:
#   docker build -f deploy/Dockerfile -t mad_icp_ros .
#   docker run --network host --ipc host --stop-timeout 300 -v /srv/robot:/data mad_icp_ros \
#       nav2.launch.py topic:=/ouster/points map:=site use_respawn:=true
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

WORKDIR /opt/mad_icp_ros
COPY package.xml src/mad_icp_ros/
RUN apt-get update \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src -y \
    && apt-get install -y "ros-$ROS_DISTRO-navigation2" "ros-$ROS_DISTRO-nav2-bringup" \
    && rm -rf /var/lib/apt/lists/*
COPY . src/mad_icp_ros/
RUN . "/opt/ros/$ROS_DISTRO/setup.sh" \
    && colcon build --cmake-args -DBUILD_TESTING=OFF \
    && rm -rf build log src

# Maps and the last pose are kept here, so that they outlive the container.
WORKDIR /data
ENV ROS_HOME=/data/.ros
# On SIGINT, ros2 launch ends its nodes in good order, and the mapper saves.
STOPSIGNAL SIGINT
ENTRYPOINT ["/bin/bash", "-c", \
    "source /opt/mad_icp_ros/install/setup.bash && exec ros2 launch --noninteractive mad_icp_ros \"$@\"", \
    "mad_icp_ros"]
CMD ["odometry.launch.py"]

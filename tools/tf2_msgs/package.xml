<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf alone, for the ROS 2 wheels, which lack it.</description>
  <maintainer email="maintainers@users.noreply.madicpros.example">Madicpros maintainers</maintainer>
  <license>BSD-3-Clause</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>

<?xml version="1.0"?>
<!-- A TurtleBot2 with a laser and two depth cameras, which together look 83 degrees to either side. -->
<robot name="turtlebot2" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="optical_frames" default="true"/>
  <xacro:include filename="base.xacro"/>
  <xacro:base colour="black"/>
  <xacro:depth_camera name="left_camera" xyz="0.1 0.06 0.45" yaw="0.7"/>
  <xacro:depth_camera name="right_camera" xyz="0.1 -0.06 0.45" yaw="-0.7"/>
</robot>

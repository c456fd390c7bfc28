<?xml version="1.0"?>
<!-- A TurtleBot2 with a laser and two depth cameras, which together look 83 degrees to either side. -->
<robot name="turtlebot2" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="optical_frames" default="true"/>
  <xacro:include filename="base.xacro"/>
  <!-- The cameras stand high enough above the deck not to see it. -->
  <xacro:base colour="black" deck="0.38"/>
  <xacro:box name="camera_stand" xyz="0.085 0 0.409" x="0.02" y="0.12" z="0.058" mass="0.05" colour="black"/>
  <xacro:depth_camera name="left_camera" xyz="0.1 0.06 0.45" yaw="0.7"/>
  <xacro:depth_camera name="right_camera" xyz="0.1 -0.06 0.45" yaw="-0.7"/>
</robot>

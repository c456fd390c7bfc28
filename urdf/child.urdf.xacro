<?xml version="1.0"?>
<!-- A child of a team, with its ring of six corner cubes. -->
<robot name="child" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="base.xacro"/>
  <xacro:base colour="green"/>
  <xacro:prism_ring/>
</robot>

<?xml version="1.0"?>
<!-- The child that maps by touch: its outermost part is a sprung ring, which gives way and so does not collide. -->
<robot name="touch" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="base.xacro"/>
  <xacro:base colour="green"/>
  <xacro:prism_ring/>
  <xacro:cylinder name="bumper" radius="0.25" bottom="0.06" top="0.08" mass="0.2" colour="orange"/>
</robot>

<?xml version="1.0"?>
<!-- The parent of a team. The instrument's axes meet in the frame total_station. A heavy battery keeps it upright. -->
<robot name="parent" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="base.xacro"/>
  <xacro:base colour="blue" battery="14"/>
  <xacro:cylinder name="column" radius="0.04" bottom="0.42" top="0.78" mass="0.6" colour="grey"/>
  <xacro:box name="inclinometer" xyz="0 0 0.79" x="0.12" y="0.12" z="0.02" mass="0.2" colour="black"/>
  <xacro:cylinder name="total_station" radius="0.06" bottom="0.8" top="1.0" mass="5" colour="orange" collides="true"/>
</robot>

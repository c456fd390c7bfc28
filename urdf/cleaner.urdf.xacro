<?xml version="1.0"?>
<!-- The omnidirectional cleaner: four crawlers, side brushes, a proximity scanner, and a tracker that follows a cube. -->
<robot name="cleaner" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="sensors.xacro"/>

  <xacro:macro name="crawler" params="name angle">
    <xacro:property name="ahead" value="${0.25 * cos(angle)}"/>
    <xacro:property name="left" value="${0.25 * sin(angle)}"/>
    <xacro:box name="${name}_crawler" xyz="${ahead} ${left} 0.035" rpy="0 0 ${angle}"
               x="0.05" y="0.2" z="0.06" mass="2" colour="black"/>
    <xacro:caster name="${name}_roller" x="${ahead}" y="${left}"/>
  </xacro:macro>

  <xacro:root/>
  <xacro:cylinder name="body" radius="0.3" bottom="0.06" top="0.42" mass="20" colour="blue" collides="true"/>
  <xacro:crawler name="front" angle="0"/>
  <xacro:crawler name="left" angle="${pi / 2}"/>
  <xacro:crawler name="rear" angle="${pi}"/>
  <xacro:crawler name="right" angle="${-pi / 2}"/>
  <xacro:cylinder name="left_brush" x="0.19" y="0.19" radius="0.08" bottom="0.005" top="0.025" mass="0.2" colour="orange"/>
  <xacro:cylinder name="right_brush" x="0.19" y="-0.19" radius="0.08" bottom="0.005" top="0.025" mass="0.2" colour="orange"/>
  <xacro:cylinder name="mast" radius="0.02" bottom="0.42" top="0.51" mass="0.1" colour="grey"/>
  <xacro:box name="tracker" xyz="0 0 0.55" x="0.1" y="0.08" z="0.08" mass="0.8" colour="black"/>
  <xacro:laser beams="180" half_angle="${radians(179)}" nearest="0.305" farthest="1"/>
  <xacro:truth/>

  <!-- Gazebo has no crawler with free rollers, so the body takes its velocity directly and its odometry is exact. -->
  <xacro:if value="${gazebo}">
    <gazebo>
      <plugin filename="gz-sim-velocity-control-system" name="gz::sim::systems::VelocityControl">
        <topic>/$(arg prefix)cmd_vel</topic>
      </plugin>
      <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
        <odom_topic>/$(arg prefix)odom</odom_topic>
        <tf_topic>/tf</tf_topic>
        <odom_frame>$(arg prefix)odom</odom_frame>
        <robot_base_frame>$(arg prefix)base_link</robot_base_frame>
        <odom_publish_frequency>10</odom_publish_frequency>
      </plugin>
    </gazebo>
  </xacro:if>
</robot>

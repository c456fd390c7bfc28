<?xml version="1.0"?>
<!-- Uniform boxes, cylinders and balls as links fixed to base_link, which lies on the floor under the robot's centre. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- With gazebo:=true the wheels turn and the plugins are added. prefix goes before their topics and frames. -->
  <xacro:arg name="gazebo" default="false"/>
  <xacro:arg name="prefix" default=""/>
  <xacro:arg name="base_footprint" default="true"/>
  <xacro:property name="gazebo" value="$(arg gazebo)"/>

  <material name="black"><color rgba="0.12 0.13 0.15 1"/></material>
  <material name="grey"><color rgba="0.65 0.67 0.7 1"/></material>
  <material name="clear"><color rgba="0.7 0.8 0.9 0.3"/></material>
  <material name="blue"><color rgba="0.12 0.44 0.92 1"/></material>
  <material name="green"><color rgba="0.09 0.59 0.36 1"/></material>
  <material name="orange"><color rgba="0.91 0.51 0.05 1"/></material>

  <xacro:macro name="inertial" params="mass ixx iyy izz">
    <inertial>
      <mass value="${mass}"/>
      <inertia ixx="${ixx}" iyy="${iyy}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="frame" params="name parent:=base_link xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${name}_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <!-- AMCL and slam_toolbox look for base_footprint. It hangs below base_link, whose parent is odom. -->
  <xacro:macro name="root">
    <link name="base_link"/>
    <xacro:if value="$(arg base_footprint)">
      <link name="base_footprint"/>
      <xacro:frame name="base_footprint"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="solid" params="name colour collides mass ixx iyy izz *shape">
    <link name="${name}">
      <xacro:inertial mass="${mass}" ixx="${ixx}" iyy="${iyy}" izz="${izz}"/>
      <visual>
        <geometry><xacro:insert_block name="shape"/></geometry>
        <material name="${colour}"/>
      </visual>
      <xacro:if value="${collides}">
        <collision><geometry><xacro:insert_block name="shape"/></geometry></collision>
      </xacro:if>
    </link>
  </xacro:macro>

  <xacro:macro name="box" params="name xyz x y z mass colour rpy:='0 0 0'">
    <xacro:solid name="${name}" colour="${colour}" collides="false" mass="${mass}"
                 ixx="${mass * (y*y + z*z) / 12}" iyy="${mass * (x*x + z*z) / 12}" izz="${mass * (x*x + y*y) / 12}">
      <box size="${x} ${y} ${z}"/>
    </xacro:solid>
    <xacro:frame name="${name}" xyz="${xyz}" rpy="${rpy}"/>
  </xacro:macro>

  <xacro:macro name="cylinder" params="name radius bottom top mass colour x:=0 y:=0 collides:=false">
    <xacro:property name="across" value="${mass * (3 * radius**2 + (top - bottom)**2) / 12}"/>
    <xacro:solid name="${name}" colour="${colour}" collides="${collides}" mass="${mass}"
                 ixx="${across}" iyy="${across}" izz="${mass * radius**2 / 2}">
      <cylinder radius="${radius}" length="${top - bottom}"/>
    </xacro:solid>
    <xacro:frame name="${name}" xyz="${x} ${y} ${(bottom + top) / 2}"/>
  </xacro:macro>

  <!-- A ball that slides without friction, `lift` above the floor. -->
  <xacro:macro name="caster" params="name x y:=0 lift:=0 radius:=0.015 mass:=0.03">
    <xacro:property name="moment" value="${0.4 * mass * radius**2}"/>
    <xacro:solid name="${name}" colour="grey" collides="true" mass="${mass}"
                 ixx="${moment}" iyy="${moment}" izz="${moment}">
      <sphere radius="${radius}"/>
    </xacro:solid>
    <xacro:frame name="${name}" xyz="${x} ${y} ${radius + lift}"/>
    <xacro:if value="${gazebo}">
      <gazebo reference="${name}"><mu1>0</mu1><mu2>0</mu2></gazebo>
    </xacro:if>
  </xacro:macro>

  <!-- The pose in the world, for the emulated total station and for scoring. No estimator reads it. -->
  <xacro:macro name="truth">
    <xacro:if value="${gazebo}">
      <gazebo>
        <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
          <odom_topic>/$(arg prefix)ground_truth</odom_topic>
          <odom_frame>map</odom_frame>
          <robot_base_frame>$(arg prefix)base_link</robot_base_frame>
          <dimensions>3</dimensions>
          <odom_publish_frequency>10</odom_publish_frequency>
        </plugin>
      </gazebo>
    </xacro:if>
  </xacro:macro>
</robot>

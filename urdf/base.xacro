<?xml version="1.0"?>
<!-- A round differential-drive base with a Kobuki's radius, track and wheels, a deck, and a laser. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="sensors.xacro"/>
  <xacro:property name="track" value="0.23"/>
  <xacro:property name="wheel_radius" value="0.035"/>

  <!-- It collides as a ball: in Gazebo a cylinder scrubs, and turns the robot further than odometry says.
       Outside Gazebo it is fixed, since it looks the same at any angle and then needs no joint states. -->
  <xacro:macro name="wheel" params="side y mass:=0.2">
    <xacro:property name="across" value="${mass * (3 * wheel_radius**2 + 0.02**2) / 12}"/>
    <link name="${side}_wheel">
      <xacro:inertial mass="${mass}" ixx="${across}" iyy="${mass * wheel_radius**2 / 2}" izz="${across}"/>
      <visual>
        <origin rpy="${pi / 2} 0 0"/>
        <geometry><cylinder radius="${wheel_radius}" length="0.02"/></geometry>
        <material name="black"/>
      </visual>
      <collision><geometry><sphere radius="${wheel_radius}"/></geometry></collision>
    </link>
    <joint name="${side}_wheel_joint" type="${'continuous' if gazebo else 'fixed'}">
      <parent link="base_link"/>
      <child link="${side}_wheel"/>
      <origin xyz="0 ${y} ${wheel_radius}"/>
      <axis xyz="0 1 0"/>
    </joint>
  </xacro:macro>

  <!-- The battery keeps the weight on the wheels and the rear caster. The front one touches only under braking. -->
  <xacro:macro name="base" params="colour battery:=1.5 deck:=0.42">
    <xacro:root/>
    <xacro:cylinder name="body" radius="0.177" bottom="0.015" top="0.11" mass="2" colour="${colour}" collides="true"/>
    <xacro:box name="battery" xyz="-0.09 0 0.06" x="0.1" y="0.16" z="0.08" mass="${battery}" colour="black"/>
    <!-- Without the cover, other robots' lasers would look over the body and under the deck. -->
    <xacro:cylinder name="cover" radius="0.172" bottom="0.11" top="${deck - 0.01}" mass="0.4" colour="clear" collides="true"/>
    <xacro:cylinder name="deck" radius="0.172" bottom="${deck - 0.01}" top="${deck}" mass="0.3" colour="${colour}"/>
    <xacro:wheel side="left" y="${track / 2}"/>
    <xacro:wheel side="right" y="${-track / 2}"/>
    <xacro:caster name="rear_caster" x="-0.15"/>
    <xacro:caster name="front_caster" x="0.15" lift="0.003"/>
    <xacro:laser/>
    <xacro:truth/>
    <xacro:if value="${gazebo}">
      <gazebo>
        <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
          <left_joint>left_wheel_joint</left_joint>
          <right_joint>right_wheel_joint</right_joint>
          <wheel_separation>${track}</wheel_separation>
          <wheel_radius>${wheel_radius}</wheel_radius>
          <max_linear_acceleration>2</max_linear_acceleration>
          <min_linear_acceleration>-2</min_linear_acceleration>
          <max_angular_acceleration>5</max_angular_acceleration>
          <min_angular_acceleration>-5</min_angular_acceleration>
          <topic>/$(arg prefix)cmd_vel</topic>
          <odom_topic>/$(arg prefix)odom</odom_topic>
          <tf_topic>/tf</tf_topic>
          <frame_id>$(arg prefix)odom</frame_id>
          <child_frame_id>$(arg prefix)base_link</child_frame_id>
          <odom_publish_frequency>10</odom_publish_frequency>
        </plugin>
      </gazebo>
    </xacro:if>
  </xacro:macro>
</robot>

<?xml version="1.0"?>
<!-- Sensors and prisms. Their places are the embedded simulator's; measure your own robot's and change them here. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- The defaults are a URG-04LX's. `nearest` lies just outside the robot's cover, which Gazebo's laser would see. -->
  <xacro:macro name="laser" params="beams:=667 half_angle:=${radians(120)} nearest:=0.18 farthest:=5.6">
    <xacro:cylinder name="laser" radius="0.025" bottom="0.215" top="0.285" mass="0.16" colour="black"/>
    <xacro:if value="${gazebo}">
      <gazebo reference="laser">
        <sensor name="laser" type="gpu_lidar">
          <topic>/$(arg prefix)scan</topic>
          <gz_frame_id>$(arg prefix)laser</gz_frame_id>
          <update_rate>10</update_rate>
          <lidar>
            <scan>
              <horizontal>
                <samples>${beams}</samples>
                <min_angle>${-half_angle}</min_angle>
                <max_angle>${half_angle}</max_angle>
              </horizontal>
            </scan>
            <range><min>${nearest}</min><max>${farthest}</max></range>
            <noise><type>gaussian</type><stddev>0.01</stddev></noise>
          </lidar>
        </sensor>
      </gazebo>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="depth_camera" params="name xyz yaw">
    <xacro:box name="${name}_link" xyz="${xyz}" rpy="0 0 ${yaw}" x="0.025" y="0.09" z="0.025" mass="0.07" colour="grey"/>
    <!-- A RealSense's driver publishes the frames below its link, from the camera's own calibration. -->
    <xacro:if value="$(arg optical_frames)">
      <link name="${name}_depth_optical_frame"/>
      <xacro:frame name="${name}_depth_optical_frame" parent="${name}_link" rpy="${-pi / 2} 0 ${-pi / 2}"/>
    </xacro:if>
    <xacro:if value="${gazebo}">
      <gazebo reference="${name}_link">
        <sensor name="${name}" type="depth_camera">
          <topic>/$(arg prefix)${name}/depth/image_raw</topic>
          <gz_frame_id>$(arg prefix)${name}_depth_optical_frame</gz_frame_id>
          <update_rate>5</update_rate>
          <camera>
            <camera_info_topic>/$(arg prefix)${name}/depth/camera_info</camera_info_topic>
            <optical_frame_id>$(arg prefix)${name}_depth_optical_frame</optical_frame_id>
            <horizontal_fov>${radians(87)}</horizontal_fov>
            <image><width>160</width><height>120</height><format>R_FLOAT32</format></image>
            <clip><near>0.2</near><far>6</far></clip>
          </camera>
        </sensor>
      </gazebo>
    </xacro:if>
  </xacro:macro>

  <!-- Six corner cubes on a mast. The frame `prism` is the ring's centre, and the first cube faces forward. -->
  <xacro:macro name="prism_ring" params="height:=0.8 radius:=0.02">
    <xacro:cylinder name="mast" radius="0.012" bottom="0.42" top="${height - 0.015}" mass="0.15" colour="grey"/>
    <xacro:cylinder name="prism" radius="0.012" bottom="${height - 0.015}" top="${height + 0.015}" mass="0.05" colour="black"/>
    <xacro:macro name="cube" params="number">
      <xacro:property name="angle" value="${number * pi / 3}"/>
      <xacro:box name="cube_${number}" xyz="${radius * cos(angle)} ${radius * sin(angle)} ${height}" rpy="0 0 ${angle}"
                 x="0.012" y="0.016" z="0.024" mass="0.02" colour="orange"/>
      <xacro:if value="${number &lt; 5}"><xacro:cube number="${number + 1}"/></xacro:if>
    </xacro:macro>
    <xacro:cube number="0"/>
  </xacro:macro>
</robot>

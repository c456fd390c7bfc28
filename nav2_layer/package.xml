<?xml version="1.0"?>
<package format="3">
  <name>cps_nav2_layer</name>
  <version>0.1.0</version>
  <description>Nav2 costmap layer that adds cost where a person could step out of a blind spot</description>
  <maintainer email="maintainers@example.org">cps_positioning maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>

  <depend>geometry_msgs</depend>
  <depend>nav2_costmap_2d</depend>
  <depend>nav_msgs</depend>
  <depend>pluginlib</depend>
  <depend>rclcpp</depend>
  <depend>tf2_ros</depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>

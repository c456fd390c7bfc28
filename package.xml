<?xml version="1.0"?>
<package format="3">
  <name>cps_positioning</name>
  <version>0.1.0</version>
  <description>Cooperative positioning, blind spots and crowd navigation for small robot teams</description>
  <maintainer email="maintainers@example.org">cps_positioning maintainers</maintainer>
  <license>Apache-2.0</license>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>

<library path="cps_nav2_layer">
  <class type="cps_nav2_layer::BlindSpotLayer" base_class_type="nav2_costmap_2d::Layer">
    <description>Adds the graded cost that the blind_spots node publishes.</description>
  </class>
</library>

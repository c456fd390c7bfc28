# Entries for ros_gz_bridge. gazebo.launch.py takes `world` once, `robot` for each robot, `camera` for each depth camera
# and `person` for each person, with the owner's name before each topic, and writes the result into the run directory.
#
# /clock is not bridged: at every step of the physics it would cost each Python node more than its work. The node
# `gazebo` publishes it at 10 Hz, from the stamps of ground_truth.

world:
  - {topic_name: tf, ros_type_name: tf2_msgs/msg/TFMessage, gz_type_name: gz.msgs.Pose_V, direction: GZ_TO_ROS}

robot:
  - &command {topic_name: cmd_vel, ros_type_name: geometry_msgs/msg/Twist, gz_type_name: gz.msgs.Twist, direction: ROS_TO_GZ}
  - &truth {topic_name: ground_truth, ros_type_name: nav_msgs/msg/Odometry, gz_type_name: gz.msgs.Odometry, direction: GZ_TO_ROS}
  - {topic_name: odom, ros_type_name: nav_msgs/msg/Odometry, gz_type_name: gz.msgs.Odometry, direction: GZ_TO_ROS}
  - {topic_name: scan, ros_type_name: sensor_msgs/msg/LaserScan, gz_type_name: gz.msgs.LaserScan, direction: GZ_TO_ROS}

# Lazy, so that Gazebo renders no image that nobody reads.
camera:
  - {topic_name: depth/image_raw, ros_type_name: sensor_msgs/msg/Image, gz_type_name: gz.msgs.Image, direction: GZ_TO_ROS, lazy: true}
  - {topic_name: depth/camera_info, ros_type_name: sensor_msgs/msg/CameraInfo, gz_type_name: gz.msgs.CameraInfo, direction: GZ_TO_ROS, lazy: true}

person:
  - *command
  - *truth

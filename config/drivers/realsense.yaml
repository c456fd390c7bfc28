# For the RealSense cameras only. Left to itself, realsense2_camera_node switches on every stream at full size.
# Only depth is read. `ros2 param describe NODE depth_module.depth_profile` lists the profiles of your camera.

/**:
  ros__parameters:
    depth_module:
      depth_profile: 480x270x15
    enable_color: false
    enable_infra: false
    enable_infra1: false
    enable_infra2: false
    enable_gyro: false
    enable_accel: false

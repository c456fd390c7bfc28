# Nav2 (Jazzy) for a TurtleBot2, with the blind-spot layer in both costmaps and dwv_planner following the path.
# Give this one file to every node named in it. docs/nav2.md says what to change under a namespace.

/**/dwv_planner:
  ros__parameters:
    action: dwv_follow_path  # controller_server owns follow_path

/**/bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: odom
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator
    default_nav_to_pose_bt_xml: $(find-pkg-share cps_positioning)/config/nav2/navigate_to_pose.xml
    bt_loop_duration: 50
    default_server_timeout: 500  # ms; a Python action server on a busy computer misses the usual 20
    wait_for_service_timeout: 3600000  # ms; dwv_planner compiles its kernels at its first start, slowly on a small computer
    error_code_names: [compute_path_error_code, follow_path_error_code]

# Keeps the local costmap. Its MPPI drives only under a tree that calls follow_path, such as Nav2's own.
# MPPI's critics are weighted as in nav2_bringup.
/**/controller_server:
  ros__parameters:
    controller_frequency: 20.0
    costmap_update_timeout: 0.5
    failure_tolerance: 0.3
    progress_checker_plugins: [progress_checker]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
    goal_checker_plugins: [goal_checker]
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_mppi_controller::MPPIController
      motion_model: DiffDrive
      batch_size: 2000
      time_steps: 56
      model_dt: 0.05
      vx_max: 0.55
      vx_min: -0.3
      wz_max: 1.9
      ax_max: 2.0
      ax_min: -2.0
      az_max: 5.0
      critics:
        - ConstraintCritic
        - CostCritic
        - GoalCritic
        - GoalAngleCritic
        - PathAlignCritic
        - PathFollowCritic
        - PathAngleCritic
        - PreferForwardCritic
      CostCritic:
        near_goal_distance: 1.0
      PathAlignCritic:
        cost_weight: 14.0
        max_path_occupancy_ratio: 0.05
      PathFollowCritic:
        offset_from_furthest: 5
      PathAngleCritic:
        cost_weight: 2.0
        max_angle_to_furthest: 1.0

# Both costmaps read dwv_planner's filtered scan, which has +inf for no return. Nav2 clears along no other empty beam,
# and takes that one for a return at the laser's range_max, so obstacle_max_range must be less.
/**/local_costmap:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_link
    initial_transform_timeout: 3000000000.0  # s; for ever, since Nav2 gives up its bring-up when this runs out
    robot_radius: 0.18
    rolling_window: true
    width: 5
    height: 5
    resolution: 0.05
    update_frequency: 10.0
    publish_frequency: 5.0
    always_send_full_costmap: true
    plugins: [obstacle_layer, inflation_layer, blind_spot_layer]
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan:
        topic: /scan_filtered
        data_type: LaserScan
        clearing: true
        inf_is_valid: true
        obstacle_max_range: 2.5
        raytrace_max_range: 3.0
        max_obstacle_height: 2.0
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.7
      cost_scaling_factor: 3.0
    blind_spot_layer:
      plugin: cps_nav2_layer::BlindSpotLayer

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner

/**/global_costmap:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    initial_transform_timeout: 3000000000.0  # s; for ever, since Nav2 gives up its bring-up when this runs out
    robot_radius: 0.18
    resolution: 0.05
    track_unknown_space: true
    update_frequency: 2.0
    publish_frequency: 1.0
    plugins: [static_layer, obstacle_layer, inflation_layer, blind_spot_layer]
    static_layer:
      plugin: nav2_costmap_2d::StaticLayer
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan:
        topic: /scan_filtered
        data_type: LaserScan
        clearing: true
        inf_is_valid: true
        obstacle_max_range: 2.5
        raytrace_max_range: 3.0
        max_obstacle_height: 2.0
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.7
      cost_scaling_factor: 3.0
    blind_spot_layer:
      plugin: cps_nav2_layer::BlindSpotLayer

/**/behavior_server:
  ros__parameters:
    global_frame: map
    local_frame: odom
    robot_base_frame: base_link
    behavior_plugins: [spin, wait]
    spin:
      plugin: nav2_behaviors::Spin
    wait:
      plugin: nav2_behaviors::Wait

/**/lifecycle_manager:
  ros__parameters:
    autostart: true
    node_names: [controller_server, planner_server, behavior_server, bt_navigator]

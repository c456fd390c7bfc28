# One TurtleBot2. These are the defaults of the parameters to change for another base; docs/parameters.md lists them all.

/**/dwv_planner:
  ros__parameters:
    blind_spots: true
    goal_tolerance: 0.05
    robot:
      radius: 0.177
      max_speed: 0.55
      min_speed: -0.3
      max_acceleration: 2.0
      max_turn_acceleration: 5.0
      period: 0.1
      delay: 0.1

/**/blind_spots:
  ros__parameters:
    laser: true
    robot_radius: 0.177

/**/watchdog:
  ros__parameters:
    timeout: 0.3

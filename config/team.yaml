# A CPS team. These are the defaults of the parameters most often changed; docs/parameters.md lists them all.
# What stands here more than once (robot, rig) must be changed everywhere.

/**/fusion:
  ros__parameters:
    inclinometer: true
    instrument_height: 0.9
    prism_height: 0.8
    # The parent's first pose comes from RViz's "2D Pose Estimate", or from:
    #   start: [3.0, 1.3, 0.0]
    # Where the children were set down, as seen from the parent (x, y, yaw each), unless <child>/initialpose says:
    #   child_offsets: [1.1, 0.0, 0.0, -1.1, 0.0, 0.0]
    # Surveyed prisms (x, y, z each), on which the parent then fixes its first pose:
    #   control_points: [0.2, 2.3, 1.5, 12.0, 0.2, 1.5]
    rig:
      sigma_range: 0.003
      ring_radius: 0.02
      ring_cubes: 6

/**/coordinator:
  ros__parameters:
    leg_length: 8.0
    min_range: 2.0
    max_range: 40.0
    robot:
      radius: 0.177
      max_speed: 0.55
    rig:
      sigma_range: 0.003
      ring_radius: 0.02
      ring_cubes: 6

/**/dwv_planner:
  ros__parameters:
    lag: 0.15  # not the default, but an estimate for a Kobuki's wheels
    robot:
      radius: 0.177
      max_speed: 0.55

/**/watchdog:
  ros__parameters:
    timeout: 0.3

version: 1
description: Five metres through 30 random discs at up to 0.6 m/s.
mission: navigate
world: open_floor
start: [0, 0, 0]
goals: [[5, 0]]
parameters:
  route: straight
  goal_tolerance: 0.3
  crowd.count: 30
  crowd.top_speed: 0.6

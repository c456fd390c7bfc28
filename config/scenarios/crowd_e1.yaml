version: 1
description: Across a room with two posts and a person who crosses the way.
mission: navigate
world: crossing
start: [0, 0, 0]
goals: [[4.5, 0]]
parameters:
  route: straight
  goal_tolerance: 0.3
  crowd.lateness: 1
  crowd.pace_spread: 0.1
  thesis.margin: 0.12  # the laser sees legs, and a person is wider

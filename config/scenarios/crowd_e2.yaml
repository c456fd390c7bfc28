version: 1
description: Across a room in which four people wander.
mission: navigate
world: crowd
start: [0, 0, 0]
goals: [[4.5, 0]]
parameters:
  route: straight
  goal_tolerance: 0.3
  crowd.lateness: 3
  crowd.pace_spread: 0.2
  thesis.margin: 0.12  # the laser sees legs, and a person is wider

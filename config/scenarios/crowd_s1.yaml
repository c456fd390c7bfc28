version: 1
description: Five metres through ten posts.
mission: navigate
world: posts
start: [0, 0, 0]
goals: [[5, 0]]
parameters:
  route: straight
  goal_tolerance: 0.3

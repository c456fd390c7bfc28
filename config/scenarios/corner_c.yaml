version: 1
description: A right turn past two low boxes, round which a hidden person walks.
mission: navigate
world: junction_l
start: [0, 0, 0]
goals: [[5.75, -4.5]]
parameters:
  goal_tolerance: 0.3
  robot.max_speed: 0.556
  crowd.lateness: 0.5
  crowd.pace_spread: 0.03

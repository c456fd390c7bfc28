version: 1
description: The same T junction with a post, an oncoming walker and two hidden people.
mission: navigate
world: junction_t
start: [0, 0, 0]
goals: [[5.75, -4.5]]
people:
  - {name: oncoming, route: [[5.5, 0.5], [-1.1, 0.5]], speed: 1.25}
  - {name: post, route: [[2.2, 1]], legs: false, radius: 0.15, height: 1}
  - {name: hidden_left, route: [[6.65, 5], [6.65, -6.5]], speed: 1.25, trigger: [23.2, 0, 20]}
parameters:
  goal_tolerance: 0.3
  robot.max_speed: 0.64
  crowd.lateness: 0.5
  crowd.pace_spread: 0.03

version: 1
description: Five metres across two opposed files of five discs each, at 0.3 and 0.25 m/s.
mission: navigate
world: open_floor
start: [0, 0, 0]
goals: [[5, 0]]
people:
  - {route: [[1.8, 0.6], [1.8, 20]], speed: 0.3, legs: false, radius: 0.15, height: 1}
  - {route: [[1.8, -0.3], [1.8, 20]], speed: 0.3, legs: false, radius: 0.15, height: 1}
  - {route: [[1.8, -1.2], [1.8, 20]], speed: 0.3, legs: false, radius: 0.15, height: 1}
  - {route: [[1.8, -2.1], [1.8, 20]], speed: 0.3, legs: false, radius: 0.15, height: 1}
  - {route: [[1.8, -3], [1.8, 20]], speed: 0.3, legs: false, radius: 0.15, height: 1}
  - {route: [[3.3, -0.1], [3.3, -20]], speed: 0.25, legs: false, radius: 0.15, height: 1}
  - {route: [[3.3, 0.8], [3.3, -20]], speed: 0.25, legs: false, radius: 0.15, height: 1}
  - {route: [[3.3, 1.7], [3.3, -20]], speed: 0.25, legs: false, radius: 0.15, height: 1}
  - {route: [[3.3, 2.6], [3.3, -20]], speed: 0.25, legs: false, radius: 0.15, height: 1}
  - {route: [[3.3, 3.5], [3.3, -20]], speed: 0.25, legs: false, radius: 0.15, height: 1}
parameters:
  route: straight
  goal_tolerance: 0.3
  crowd.lateness: 0.5

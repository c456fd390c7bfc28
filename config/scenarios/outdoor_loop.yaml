version: 1
description: The team goes 324 m round a hillside with 10 m of relief.
mission: leapfrog
world: outdoor_slope
start: [0.0, 0.0, 0.0]
goals:
  - [102.0, 0.0]
  - [102.0, 60.0]
  - [0.0, 60.0]
  - [0.0, 0.0]
parameters:
  leapfrog:
    leg_length: 15.5
    max_range: 40.0

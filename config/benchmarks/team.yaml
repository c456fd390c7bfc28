version: 1
title: A team that plans its own moves, with field noise and no loop closure
seeds: 20
metrics: [completed, contacts, distance_m, stations, final_error_m, final_error_percent, final_sigma_m, cramer_rao_m, odometry_error_m]
cases:
  - scenario: office_loop
  - scenario: outdoor_loop
    vary: {children: [2, 3]}

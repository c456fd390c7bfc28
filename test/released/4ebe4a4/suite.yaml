version: 1
title: A team that plans its own moves, with field noise and no loop closure
seeds: 20
metrics: [completed, contacts, distance_m, stations, final_error_m, final_error_percent, final_sigma_m, cramer_rao_m, odometry_error_m]
cases:
  - scenario: office_loop
    label: office
  - scenario: outdoor_loop
    label: outdoor
    # On the open hillside a lighter local planner does as well, in half the computing time.
    set: {navigator.blind_spots: false, navigator.dwv.candidates: 128, simulator.laser.beams: 241}
    vary: {children: [2, 3]}

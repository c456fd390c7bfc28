version: 1
title: Landmark tour round the gallery
metrics: [completed, contacts, distance_m, goal_error_m, final_error_m, max_error_m, odometry_error_m, most_iterations]
cases:
  - {scenario: landmark_tour, label: with landmarks}
  - {scenario: landmark_tour, label: odometry alone, set: {landmarks: false, patience: 10}}

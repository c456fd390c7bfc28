version: 1
title: Floor cleaning in the corridor
metrics: [completed, contacts, distance_m, duration_s, coverage, final_error_m, mean_error_m, max_error_m, odometry_error_m]
cases:
  - {scenario: floor_cleaning, label: with bearings, published: {distance_m: 101.7, final_error_m: 0.1408}}
  - {scenario: floor_cleaning, label: odometry alone, set: {cleaning.bearings: false, cleaning.patience: 10}}

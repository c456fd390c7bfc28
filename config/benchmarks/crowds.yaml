# Published: Kobayashi's thesis, Table 4.3 (one run of S1 and S2, 100 of S3 and S4) and section 4.6 (one run each).
version: 1
title: Cases S1 to S4, E1 and E2, from the laser
seeds: 10
metrics: [completed, duration_s, distance_m, turning_rad]
cases:
  - {scenario: crowd_s1, label: S1 lattice, set: {planner: lattice}, seeds: 5,
     published: {completed: 1, duration_s: 8.708, distance_m: 4.835, turning_rad: 1.324}}
  - {scenario: crowd_s1, label: S1 dwa, set: {planner: dwa}, seeds: 5,
     published: {completed: 1, duration_s: 19.301, distance_m: 4.814, turning_rad: 0.95}}
  - {scenario: crowd_s1, label: S1 dwv_classic, set: {planner: dwv_classic}, seeds: 5,
     published: {completed: 1, duration_s: 13.711, distance_m: 5.009, turning_rad: 2.362}}
  - {scenario: crowd_s1, label: S1 dwv, seeds: 5}
  - {scenario: crowd_s2, label: S2 lattice, set: {planner: lattice},
     published: {completed: 0}}
  - {scenario: crowd_s2, label: S2 dwa, set: {planner: dwa},
     published: {completed: 0}}
  - {scenario: crowd_s2, label: S2 dwv_classic, set: {planner: dwv_classic},
     published: {completed: 1, duration_s: 16.711, distance_m: 5.49, turning_rad: 5.681}}
  - {scenario: crowd_s2, label: S2 dwv}
  - {scenario: crowd_s3, label: S3 lattice, set: {planner: lattice}, seeds: 30,
     published: {completed: 0.14, duration_s: 18.223, distance_m: 6.091, turning_rad: 2.874}}
  - {scenario: crowd_s3, label: S3 dwa, set: {planner: dwa}, seeds: 30,
     published: {completed: 0.32, duration_s: 42.556, distance_m: 9.678, turning_rad: 4.398}}
  - {scenario: crowd_s3, label: S3 dwv_classic, set: {planner: dwv_classic}, seeds: 30,
     published: {completed: 0.85, duration_s: 20.919, distance_m: 7.562, turning_rad: 7.392}}
  - {scenario: crowd_s3, label: S3 dwv, seeds: 30}
  - {scenario: crowd_s4, label: S4 lattice, set: {planner: lattice}, seeds: 30,
     published: {completed: 0.06, duration_s: 12.959, distance_m: 5.071, turning_rad: 2.096}}
  - {scenario: crowd_s4, label: S4 dwa, set: {planner: dwa}, seeds: 30,
     published: {completed: 0.04, duration_s: 23.425, distance_m: 5.765, turning_rad: 2.422}}
  - {scenario: crowd_s4, label: S4 dwv_classic, set: {planner: dwv_classic}, seeds: 30,
     published: {completed: 0.7, duration_s: 22.135, distance_m: 8.003, turning_rad: 7.877}}
  - {scenario: crowd_s4, label: S4 dwv, seeds: 30}
  - {scenario: crowd_e1, label: E1 lattice, set: {planner: lattice}}
  - {scenario: crowd_e1, label: E1 dwa, set: {planner: dwa}}
  - {scenario: crowd_e1, label: E1 dwv_classic, set: {planner: dwv_classic},
     published: {completed: 1}}
  - {scenario: crowd_e1, label: E1 dwv}
  - {scenario: crowd_e2, label: E2 lattice, set: {planner: lattice}}
  - {scenario: crowd_e2, label: E2 dwa, set: {planner: dwa}}
  - {scenario: crowd_e2, label: E2 dwv_classic, set: {planner: dwv_classic},
     published: {completed: 1}}
  - {scenario: crowd_e2, label: E2 dwv}

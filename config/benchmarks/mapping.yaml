version: 1
title: Touch mapping of the glass rooms
metrics: [completed, contacts, map_error_mean_m, map_error_max_m, coverage, wall_m, glass_m, rough_m, relocations, duration_s]
cases:
  - {scenario: touch_mapping, published: {map_error_mean_m: 0.0308, map_error_max_m: 0.178}}

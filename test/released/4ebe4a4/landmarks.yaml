# Waypoints and landmarks of gallery.sdf. The array looks left, so the tour runs anticlockwise round the blocks.
version: 1
landmarks:
  south_pillar: {cylinder: [12.0, 2.4], radius: 0.175}
  east_pillar: {cylinder: [15.6, 7.0], radius: 0.175}
  north_pillar: {cylinder: [6.0, 8.6], radius: 0.175}
  west_pillar: {cylinder: [2.4, 4.0], radius: 0.175}
  porch_pillar: {cylinder: [3.8, 2.4], radius: 0.175}
  south_wall: {wall: [[3, 3], [8, 3]]}
  east_wall: {wall: [[15, 3], [15, 8]]}
  north_wall: {wall: [[10, 8], [15, 8]]}
  west_wall: {wall: [[3, 3], [3, 8]]}
  passage_west: {wall: [[8, 3], [8, 8]]}
  passage_east: {wall: [[10, 3], [10, 8]]}
waypoints:
  home: {at: [6.0, 1.3], headings_deg: [0], landmarks: [south_wall], next: [south, passage_south]}
  south: {at: [12.0, 1.3], headings_deg: [0], landmarks: [south_pillar], next: [south_east]}
  south_east: {at: [16.3, 1.7], headings_deg: [45], next: [east_1]}
  east_1: {at: [16.7, 4.2], headings_deg: [90], landmarks: [east_wall], next: [east_2]}
  east_2: {at: [16.7, 7.0], headings_deg: [90], landmarks: [east_pillar], next: [north_east]}
  north_east: {at: [16.3, 9.3], headings_deg: [135], next: [north_1]}
  north_1: {at: [12.5, 9.7], headings_deg: [180], landmarks: [north_wall], next: [north_2, passage_north]}
  north_2: {at: [6.0, 9.7], headings_deg: [180], landmarks: [north_pillar], next: [north_west]}
  north_west: {at: [1.7, 9.3], headings_deg: [-135], next: [west_1]}
  west_1: {at: [1.3, 6.8], headings_deg: [-90], landmarks: [west_wall], next: [west_2]}
  west_2: {at: [1.3, 4.0], headings_deg: [-90], landmarks: [west_pillar], next: [south_west]}
  south_west: {at: [1.7, 1.7], headings_deg: [-45], next: [porch]}
  porch: {at: [3.8, 1.3], headings_deg: [0], landmarks: [porch_pillar], next: [home]}
  passage_south: {at: [9.0, 2.4], headings_deg: [90, -90], next: [passage, south]}
  passage: {at: [9.0, 5.5], headings_deg: [90, -90], landmarks: [passage_west, passage_east], next: [passage_north, passage_south]}
  passage_north: {at: [9.0, 8.6], headings_deg: [90, -90], next: [passage, north_2]}

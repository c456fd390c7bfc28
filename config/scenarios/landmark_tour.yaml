version: 1
description: A tricycle tours a gallery, and corrects its course on pillars and walls with an ultrasonic array.
mission: landmark_tour
world: gallery  # its waypoints and landmarks are in worlds/gallery.landmarks.yaml
start: [6.0, 1.3, 0.0]
goals: [[16.7, 7.0], [1.3, 4.0], [6.0, 1.3]]
people:
  - {route: [[9, 10.5], [9, 0.5]], speed: 1.0, loop: true, pause: 9, yields: true}

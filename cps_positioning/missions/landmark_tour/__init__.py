"""A tricycle tours waypoints, and corrects its course on pillars and walls with an ultrasonic array."""

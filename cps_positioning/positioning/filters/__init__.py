"""A robot's pose in the plane between fixes."""

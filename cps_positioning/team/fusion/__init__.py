"""The team's estimator: odometry, tilt and shots in, and every robot's pose out."""

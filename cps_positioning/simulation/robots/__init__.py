"""Robots' bodies, wheels and odometry."""

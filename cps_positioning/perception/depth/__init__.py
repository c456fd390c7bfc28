"""Depth cameras: their frames, the floor and the obstacles in them."""

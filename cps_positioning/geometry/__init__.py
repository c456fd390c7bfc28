"""Poses, rotations, angles and grids."""

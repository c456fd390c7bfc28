"""Walls, ground and people."""

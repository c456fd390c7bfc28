"""Shots, control points and calibrations."""

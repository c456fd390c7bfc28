"""Lasers, cameras, bumpers and sonars."""

"""Paths on a map."""

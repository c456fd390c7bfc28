"""Finds the places from which an unseen person could step out."""

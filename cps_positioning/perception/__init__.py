"""Scans, depth, tracking, blind spots and ultrasonic landmarks."""

"""Worlds, robots, people, sensors and instrument emulators: the only code that knows the truth."""

"""The nodes that a team has once."""

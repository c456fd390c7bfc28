"""The default local planner."""

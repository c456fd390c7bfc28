"""Local planners, routes and paths."""

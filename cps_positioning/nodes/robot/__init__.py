"""The nodes that run on each robot."""

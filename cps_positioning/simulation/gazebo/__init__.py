"""The same scenes in Gazebo."""

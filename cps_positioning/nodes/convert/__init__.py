"""Between ROS messages and the arrays and dataclasses of the core."""

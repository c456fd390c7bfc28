"""What runs a team, free of ROS: its protocol, its orders and shots, its estimator and its traverse."""

"""People and landmarks, and the setting of a scenario's stage."""

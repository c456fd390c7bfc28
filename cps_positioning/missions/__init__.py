"""What the robots set out to do, as state machines without I/O."""

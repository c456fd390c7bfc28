"""The planners of Kobayashi's thesis, as published."""

"""Maps, worlds, scenarios and suites."""

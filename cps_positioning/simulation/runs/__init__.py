"""One runner for each mission: `run(scenario, seed, progress) -> RunRecord`."""

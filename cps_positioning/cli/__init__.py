"""The `cps` command, one file per verb."""

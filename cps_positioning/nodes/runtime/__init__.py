"""What every node stands on: parameters, diagnostics, clocks and frames."""

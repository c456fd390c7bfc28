"""Shots, the prism ring, closed-form fixes, the estimator, error propagation and formations."""

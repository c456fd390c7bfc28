"""The least-squares solver that the batch and the live estimator share."""

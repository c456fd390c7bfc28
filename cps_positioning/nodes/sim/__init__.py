"""The nodes of a simulated run, which alone may know the truth."""

"""The ways to run a study. Each keeps the protocol of `interface.py`, or is an assumption."""

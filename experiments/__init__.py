"""Benchmarks and statistical checks. Run one with `python -m experiments.NAME`."""

"""Batches of independent runs, spread over cores, devices and hosts."""

"""Oracles, which find the most informative assortment and bound its value."""

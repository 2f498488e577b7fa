"""Coding: columns to features, and a prior's rows to their coefficients."""

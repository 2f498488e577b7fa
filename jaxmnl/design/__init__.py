"""Designs: which assortments to show, and how often."""

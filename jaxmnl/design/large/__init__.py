"""Designs in hundreds of dimensions, where nothing of size d² is kept for each assortment."""

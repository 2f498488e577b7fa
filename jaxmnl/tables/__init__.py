"""Files and data frames, in and out. Nothing here imports JAX."""

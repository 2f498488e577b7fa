"""The exact oracle: branch and bound in JAX, with no solver and no callback."""

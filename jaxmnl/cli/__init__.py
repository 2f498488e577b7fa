"""The command line. JAX, pandas and Matplotlib are imported only once a command runs."""

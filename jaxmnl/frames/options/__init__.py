"""The options of each command and its twin. The command line imports these: no JAX, no pandas."""

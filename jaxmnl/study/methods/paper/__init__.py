"""BSI-MNL, the paper's Algorithm 2. docs/methods.md lists where we correct it."""

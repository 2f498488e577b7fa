"""BSI-MNL, the paper's Algorithm 2. docs/stopping-rule.md lists where we correct it."""

"""The paper's mixed-integer oracle: its program, a file per solver, and the bridge to JAX."""

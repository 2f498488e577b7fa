"""The rungs below the logit model in the features. docs/assumptions.md has their proofs."""

"""Proved lower bounds on a questionnaire's D-error."""

"""Layouts: a table of choices, however it is arranged, to the long form."""

"""Each command as a function of data frames."""

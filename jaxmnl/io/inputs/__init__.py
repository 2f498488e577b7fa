"""Each input of a command, read whole: a catalog and its rules, choices, a log or rankings."""

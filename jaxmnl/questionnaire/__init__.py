"""Choice sets made from attributes and their levels, with no list of profiles."""

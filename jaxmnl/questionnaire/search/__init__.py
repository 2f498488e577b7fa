"""The search for a questionnaire, by simulated annealing on its levels."""

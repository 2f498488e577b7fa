"""The multinomial logit model: what may be offered, what is chosen, and what it reveals."""

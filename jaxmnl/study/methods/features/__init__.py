"""The assumption `features`: the logit model in the features, with one θ."""

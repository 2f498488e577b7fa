"""The assumption `items`: the logit model with a constant for each item."""

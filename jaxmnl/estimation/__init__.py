"""Maximum likelihood: the fit, its standard errors, and why an estimate may not exist."""

"""Risk-adjusted linearization: the risky steady state and the slopes around it, found together."""

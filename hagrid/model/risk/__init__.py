"""The log-expectation form of a model, for method = risk_adjusted."""

"""The pass that gives a policy its log-expectation form, for method = risk_adjusted. `form.py` is its entry."""

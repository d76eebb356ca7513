"""The expansion of one period around a steady state at zero noise. `period.py` puts the parts together."""

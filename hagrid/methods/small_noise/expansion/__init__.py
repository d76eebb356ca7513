"""The expansion of one period around a rest point. `period.py` puts the parts together."""

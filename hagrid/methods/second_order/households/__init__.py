"""Second order for households with one state. `expansion.py` puts the parts together."""

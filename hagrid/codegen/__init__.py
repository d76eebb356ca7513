"""Model to a readable NumPy module, and its cache."""

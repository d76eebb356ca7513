"""The numba back end's share of a period. It takes the ordinary cases, and leaves every other to the NumPy code."""

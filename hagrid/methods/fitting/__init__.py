"""Calibration to moments: a search over parameters, around the solver of the steady state."""

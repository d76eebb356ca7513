"""Paths in sequence space, nonlinear or to first order."""

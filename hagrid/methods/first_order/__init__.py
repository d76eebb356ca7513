"""Impulse responses, moments and simulations, to first order."""

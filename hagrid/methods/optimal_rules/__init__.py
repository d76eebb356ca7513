"""Optimal simple rules."""

"""Agents blocks, eliminated: aggregates go in, and sums over the distribution come out."""

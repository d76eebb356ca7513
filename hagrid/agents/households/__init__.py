"""Households who choose their states, in discrete time.

Arrays have a row for each exogenous state, and a column for each point of the endogenous grid.
"""

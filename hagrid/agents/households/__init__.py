"""Households who choose their states, in discrete time.

A block has two parts, which do not import each other. `choice/` takes tomorrow's expectations to today's policies, and
`motion/` takes the states that those choose to tomorrow's distribution. The files here join the two.

Arrays have a row for each exogenous state, and a column for each point of the endogenous grid.
"""

"""A planner's steady state, reached through the private economy.

At given instruments the private economy is solved, and then the multipliers, which enter linearly and so need no
guess. Where an evaluation is cheap, `direct` goes on with Newton's method on all the conditions. Where it solves
households, `households` moves the instruments alone, the way that welfare rises.
"""

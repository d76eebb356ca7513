"""Households under a planner: the transposes of their expectation and of their histogram.

With P the draw, L the lottery onto the chosen states and b the planner's discount factor, two
more arrays move beside the households' own expectations W and their distribution:

    V(t-1) = P v(t),  v(t) = q(t) + b L V(t)      the planner's value of mass, where q is its flow
    N(t)   = L' k(t), w(t) = P' N(t-1)/b          its promises: the multipliers on W, where k is that at each point

The planner pass gives the pointwise slopes. `prices.py` turns them into k and the aggregates' conditions.
"""

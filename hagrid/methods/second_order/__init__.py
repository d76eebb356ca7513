"""Perturbation to second order, after Bhandari, Bourany, Evans and Golosov (2023).

With first-order responses X_j to a shock j periods ago, a series is

    steady + sum_j X_j e(t-j) + (sum_jk X_jk e(t-j) e(t-k) + R_t)/2.

The curvature X_jk and the risk term R_t solve the first-order equations again, with a forcing
that is known from the first order. Nothing of a higher order is fed back, so the solution is pruned.
"""

"""A planner's expected welfare, as far as a first-order solution can tell it."""

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.points import Point, number
from hagrid.solve.linear.moments import Process
from hagrid.solve.linear.solution import LinearSolution

_LONGEST = 200_000
# What is left after this share of a response's peak adds its square to a variance, which is rounding.
_DIED_OUT = 1e-7


def expected_welfare(linear: LinearSolution, process: Process, unbounded: Array) -> tuple[float, int]:
    """The mean of the discounted objective U, and the order to which it is right.

    To first order it is the steady value. Shocks move it at second order, through variances and
    through means. Under linear constraints and a quadratic U the means stay put, and then
    E U = U + trace(U_xx Cov(x))/2.
    """
    economy, values = linear.economy, linear.steady.values
    planner, point = economy.planner, Point(values)
    assert planner is not None
    per_period = planner.objective(point)[0]
    if planner.hessian:
        pairs, kernel = planner.hessian
        used = [economy.columns[ref.name] for pair in pairs for ref in pair]
        responses = until_died_out(process, [] if unbounded[used].any() else used)
        padded = np.pad(responses, ((2 * economy.program.reach, 0), (0, 0), (0, 0)))
        for pair, curvature in zip(pairs, kernel(point)):
            first, second = (np.roll(padded[:, economy.columns[ref.name]], ref.lag, axis=0) for ref in pair)
            per_period += np.nan if unbounded[used].any() else curvature * np.sum(first * second) / 2
    return discounted(linear, per_period), 2 if planner.hessian else 1


def discounted(linear: LinearSolution, per_period: float) -> float:
    """The planner's value of this much of its objective, in every period."""
    planner, step, values = linear.economy.planner, linear.economy.program.step, linear.steady.values
    assert planner is not None
    length = number(step, values, "The time step") if step else 1.0
    factor = number(planner.discount, values, "The discount factor")
    return float(per_period * length / (1 - factor))


def until_died_out(process: Process, used: list[int]) -> Array:
    """The responses, for as long as these series still move."""
    responses = process.impulses(500)
    while len(responses) < _LONGEST and not _died_out(responses[:, used]):
        responses = process.impulses(4 * len(responses))
    return responses


def _died_out(responses: Array) -> bool:
    return bool(np.all(np.abs(responses[-20:]) <= _DIED_OUT * np.abs(responses).max(initial=0.0)))

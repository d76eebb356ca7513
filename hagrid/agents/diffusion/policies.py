"""Howard's policy iteration, in a steady state or on some dates of a path at once.

Given the value, choices are pointwise. Given the choices, the value's equation is linear. By the
envelope theorem, taking the two in turn is Newton's method on the value.

It does not use `numerics.newton`. Full steps improve the policy even while the residual grows, so a line search on the
residual would refuse good ones; and the value and choices of a path are changed in place, with no copy for each trial.
Choices with no closed form are found by `numerics.pointwise`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.diffusion.sweeps import solve_pointwise, within
from hagrid.errors import SolveError
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.points import Point, Span

# A step that changes the value's slopes by this share leaves an error of about its square.
_LAST_STEP = 1e-7
_MOST_ITERATIONS = 150
# Where new slopes allow no choice, they keep these shares of their change.
_SHARES_KEPT = (0.5, 0.25, 0.05, 1e-3, 0.0)
# A slope's change is measured against itself plus this share of the mean slope, as it may be 0 at some nodes.
_LEAST_SLOPE = 1e-4


def iterate(block: Discretisation, at: Point, update_value: Callable[[int], None]) -> None:
    """`update_value` gets the iteration's number, and solves the value's equation."""
    _choose(block, at)
    for count in range(_MOST_ITERATIONS):
        update_value(count)
        if _choose(block, at) <= _LAST_STEP:
            return
    assert block.problem is not None
    remedy = "Check that utility is concave and the discount rate positive, and the guesses of prices."
    message = f"The value function of '{block.name}' does not converge."
    raise SolveError("household-failed", message, remedy, block.problem.label.place)


def _choose(block: Discretisation, at: Point) -> float:
    """Makes the choices at the current value. Gives the largest relative change of its slopes.

    Far from the solution a slope can be negative, which asks for endless consumption. It is then
    held back towards its last level.
    """
    assert block.problem is not None
    _, *sweeps = block.agents.sweeps[: block.distribution]
    differences, choices = sweeps[:2], sweeps[2:]
    slopes = [at.field(sweep.fields[0]) for sweep in differences]
    old = np.array(slopes)
    for sweep in differences:
        solve_pointwise(sweep, at)
    change = np.array(slopes) - old
    for share in (*_SHARES_KEPT, None):
        for sweep in choices:
            solve_pointwise(sweep, at)
        feasible = within(block.problem.domain(at), slopes[0].shape)
        if feasible.all():
            sizes = np.abs(old[0]) + _LEAST_SLOPE * np.abs(old[0]).mean() + TINY
            return float(np.nan_to_num(np.max(np.abs(change[0]) / sizes), nan=np.inf))
        if share is None:
            break
        for slope, before, step in zip(slopes, old, change):
            slope[~feasible] = (before + share * np.nan_to_num(step))[~feasible]
    where = block.where(np.argmin(feasible) % block.count, at.values)
    when = " on the path" if isinstance(at, Span) else ""
    message = f"The agents of '{block.name}' have no feasible choice at {where}{when}."
    remedy = "At the lower end of the grid, income must pay the interest. Check that end, and the guesses of prices."
    raise SolveError("household-failed", message, remedy, block.problem.label.place)

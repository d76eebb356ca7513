"""Households' stationary policies."""

from typing import NamedTuple

import numpy as np

from hagrid.agents.households.choice.differential import Differential
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.choice.period import Choice, Policies
from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear_maps import Backward
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.pointwise import ROUGH

# Relative errors of the expectations. Wealth adds them up over many periods, so they must be well below those of the
# aggregate equations. The second is accepted when a Newton step no longer halves the error.
_TOLERANCE, _ROUNDING_FLOOR = 1e-12, 1e-9
# Far from the solution, a linear system that is solved to this accuracy gives as good a step as any.
_ROUGHEST_STEP = 1e-2
# A step keeps at least this share of each root, which must stay positive.
_LEAST_KEPT = 0.1
_SWEEPS, _ROUNDS = 25, 40


class StationaryChoice(NamedTuple):
    """`orientation` says which way each state's equation slopes, here and on every path that ends here."""

    policies: Policies
    orientation: Array


class Start(NamedTuple):
    """Expectations near the stationary ones, a guess of the choices, and which way the states' equations slope."""

    expected: Array
    near: CrossSection
    orientation: Array


class _Iterate(NamedTuple):
    """`gap` is the expectations that these policies lead to, less those behind them.

    `error` is its largest relative entry, and `norm` the Euclidean length of those entries.
    """

    policies: Policies
    gap: Array
    error: float
    norm: float


def stationary_choice(
    choice: Choice, section: CrossSection, transition: Array, start: Start | None, solver: FixedPointSolver
) -> StationaryChoice:
    """The expectations W that reproduce themselves: W = transition carried(W).

    Iterating backwards in time is safe but slow, and Newton's method fast but only when close.
    So Newton steps are taken while they help, and sweeps when they do not.

    This is not `numerics.newton`, which answers a bad step by halving it. Sweeps would still be needed around that
    driver, and with two assets its halvings make the steady state take two thirds longer.
    """

    def attempt(expected: Array, near: CrossSection) -> _Iterate:
        policies = choice.solve(section, expected, orientation, near.fields)
        gap = transition @ policies.carried - expected
        errors = np.abs(gap) / expectation_sizes(expected)
        return _Iterate(policies, gap, float(errors.max(initial=0.0)), float(np.linalg.norm(errors)))

    def sweep(expected: Array, near: CrossSection) -> _Iterate:
        for _ in range(_SWEEPS):
            policies = choice.solve(section, expected, orientation, near.fields, ROUGH)
            expected = transition @ policies.carried
            near = policies.section
        return attempt(expected, near)

    if start is None:
        last = choice.last_period(section)
        expected = transition @ last.carried
        orientation = choice.conditions.orientation(last.section, expected)
        here = sweep(expected, last.section)
    else:
        orientation = start.orientation
        here = attempt(start.expected, start.near)
    for _ in range(_ROUNDS):
        if here.error <= _TOLERANCE:
            return StationaryChoice(here.policies, orientation)
        try:
            found = attempt(_newton_step(choice, here, transition, solver), here.policies.section)
        except SolveError:
            found = here._replace(error=np.inf)
        if here.error <= _ROUNDING_FLOOR and not found.error < here.error / 2:
            return StationaryChoice(here.policies, orientation)
        if found.error < here.error or found.norm < here.norm:
            here = found
        else:
            here = sweep(here.policies.expected + here.gap, here.policies.section)
    errors = np.abs(here.gap) / expectation_sizes(here.policies.expected)
    raise choice.failure(section, np.argmax(errors.max(axis=0)), 0, "has no stationary solution that could be found")


def _newton_step(choice: Choice, here: _Iterate, transition: Array, solver: FixedPointSolver) -> Array:
    """The next expectations. The step is taken in the roots that are interpolated, where the map is nearer linear."""
    expected = here.policies.expected
    differential = Differential(choice, here.policies)
    matrix, _ = differential.split_all(differential.of_group(choice.record.carried))
    backward = Backward(matrix, transition, choice.space.shape)
    # A step need not be solved better than it can gain, nor than a hundredth of the tolerance.
    accuracy = min(_ROUGHEST_STEP, max(here.error, 0.01 * _TOLERANCE / here.error))
    change = solver.solve(backward, here.gap.ravel(), accuracy, expectation_sizes(expected).ravel())
    powers = choice.expectations(here.policies.section, expected).powers
    return np.array(
        [
            old + step if power == 1 else old * np.maximum(1 + step / (power * old), _LEAST_KEPT) ** power
            for old, step, power in zip(expected, change.reshape(expected.shape), powers)
        ]
    )

"""Households' stationary policies."""

from typing import NamedTuple

import numpy as np

from hagrid.agents.households.cell import Cell
from hagrid.agents.households.differential import Differential
from hagrid.agents.households.inverter import Inverter
from hagrid.agents.households.motion import Backward
from hagrid.agents.households.step import Step, Stepper
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.pointwise import ROUGH

_TOLERANCE, _ROUNDING_FLOOR = 1e-12, 1e-9
_SWEEPS, _ROUNDS = 25, 40


class Policies(NamedTuple):
    expected: Array
    step: Step


class Start(NamedTuple):
    """Expectations near the stationary ones, a guess of the choices, and which way the states' equations slope."""

    expected: Array
    near: Cell
    orientation: Array


def expectation_sizes(expected: Array) -> Array:
    sizes = np.abs(expected)
    signed = expected.min(axis=(1, 2), keepdims=True) * expected.max(axis=(1, 2), keepdims=True) <= 0
    return np.asarray(sizes + signed * (sizes.mean(axis=(1, 2), keepdims=True) + 1e-300))


def stationary_policies(
    stepper: Stepper, cell: Cell, transition: Array, start: Start | None, inverter: Inverter
) -> tuple[Policies, Array]:
    """The expectations W that reproduce themselves: W = transition carried(W). Also gives the orientation.

    Iterating backwards in time is safe but slow, and Newton's method fast but only when close.
    So Newton steps are taken while they help, and sweeps when they do not.
    """

    def attempt(expected: Array, near: Cell) -> tuple[Policies, Array, float]:
        step = stepper.solve(cell, expected, orientation, near.fields)
        gap = transition @ step.carried - expected
        return Policies(expected, step), gap, float(np.max(np.abs(gap) / expectation_sizes(expected), initial=0.0))

    def sweep(expected: Array, near: Cell) -> tuple[Policies, Array, float]:
        for _ in range(_SWEEPS):
            step = stepper.solve(cell, expected, orientation, near.fields, ROUGH)
            expected, near = transition @ step.carried, step.cell
        return attempt(expected, near)

    if start is None:
        last = stepper.first(cell)
        orientation = stepper.conditions.orientation(last.cell, transition @ last.carried)
        policies, gap, error = sweep(transition @ last.carried, last.cell)
    else:
        orientation = start.orientation
        policies, gap, error = attempt(start.expected, start.near)
    for _ in range(_ROUNDS):
        if error <= _TOLERANCE:
            return policies, orientation
        try:
            found = attempt(_newton_update(stepper, policies, transition, gap, error, inverter), policies.step.cell)
        except SolveError:
            found = policies, gap, np.inf
        if error <= _ROUNDING_FLOOR and not found[2] < error / 2:
            return policies, orientation
        helps = found[2] < error or _spread(*found[:2]) < _spread(policies, gap)
        policies, gap, error = found if helps else sweep(policies.expected + gap, policies.step.cell)
    worst = np.argmax(np.max(np.abs(gap) / expectation_sizes(policies.expected), axis=0))
    raise stepper.failure(cell, worst, 0, "has no stationary solution that could be found")


def _spread(policies: Policies, gap: Array) -> float:
    return float(np.linalg.norm(gap / expectation_sizes(policies.expected)))


def _newton_update(
    stepper: Stepper, policies: Policies, transition: Array, gap: Array, error: float, inverter: Inverter
) -> Array:
    """The step is taken in the roots that are interpolated, in which the map is closer to linear."""
    expected, step = policies
    differential = Differential(stepper, step, expected)
    matrix, _ = differential.split_all(differential.of_group(stepper.record.carried))
    backward = Backward(matrix, transition, stepper.space.shape)
    accuracy = min(1e-2, max(error, 0.01 * _TOLERANCE / error))
    change = inverter.solve(backward, gap.ravel(), accuracy, expectation_sizes(expected).ravel())
    powers = stepper.expectations(step.cell, expected).powers
    return np.array(
        [
            old + new if power == 1 else old * np.maximum(1 + new / (power * old), 0.1) ** power
            for old, new, power in zip(expected, change.reshape(expected.shape), powers)
        ]
    )

"""Households' stationary policies and distribution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.solve.agents.households.cell import Cell
from hagrid.solve.agents.households.differential import Differential
from hagrid.solve.agents.households.pointwise import ROUGH
from hagrid.solve.agents.households.step import Step, Stepper
from hagrid.solve.numerics.gmres import gmres

_TOLERANCE, _ROUNDING_FLOOR = 1e-12, 1e-9
_SWEEPS, _ROUNDS = 25, 40


class Inverter:
    """Solves x - apply(x) = b by GMRES.

    The preconditioner is the same problem for agents whose exogenous state stays put. That splits
    by exogenous state, and its incomplete factors have little fill, where the whole matrix's would not. A
    factorisation is kept for as long as it works.
    """

    def __init__(self) -> None:
        self._solve: Callable[[Array], Array] | None = None

    def solve(
        self,
        apply: Callable[[Array], Array],
        staying: Callable[[], sparse.csr_array],
        right: Array,
        accuracy: float,
        scale: Array | float = 1.0,
    ) -> Array:
        """`scale` is the size of each unknown, in which units the system is solved."""
        scale = np.broadcast_to(scale, right.shape)
        x, residual, goal = np.zeros_like(right), right / scale, accuracy * float(np.linalg.norm(right / scale))
        for attempt in range(6):
            if self._solve is None or attempt in (1, 2):
                self._solve = _factor(staying(), scale, exactly=attempt == 2)
            precondition = self._solve

            def scaled(y: Array, precondition: Callable[[Array], Array] = precondition) -> Array:
                z = precondition(y)
                return np.asarray(z - apply(z * scale) / scale)

            y, converged = gmres(scaled, residual, goal / (float(np.linalg.norm(residual)) or 1.0), 80 + 50 * attempt)
            x += np.nan_to_num(precondition(y)) * scale
            if converged:
                break
            residual = (right - x + apply(x)) / scale
        return x


def _factor(staying: sparse.csr_array, scale: Array, exactly: bool) -> Callable[[Array], Array]:
    # Slightly damped, since with no risk at all the matrix would be singular.
    scaled = sparse.diags_array((1 - 1e-4) / scale) @ staying @ sparse.diags_array(scale)
    matrix = sparse.csc_array(sparse.eye_array(len(scale)) - scaled)
    matrix.eliminate_zeros()
    options = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
    try:
        factors = splu(matrix, **options) if exactly else spilu(matrix, drop_tol=0.02, **options)
    except RuntimeError:
        return lambda x: x
    return lambda x: np.asarray(factors.solve(x))


class Backward:
    """The derivative of one period's expectations by the next period's."""

    def __init__(self, matrix: sparse.csr_array, transition: Array, shape: tuple[int, int]) -> None:
        self.matrix, self._transition, self._shape = matrix, transition, shape

    def __call__(self, change: Array) -> Array:
        """`change` is flat, or has a column for each of several."""
        moved = (self.matrix @ change).reshape(-1, self._shape[0], self._shape[1] * int(np.prod(change.shape[1:])))
        return np.asarray(self._transition @ moved).reshape(change.shape)

    def staying(self) -> sparse.csr_array:
        stay = np.repeat(np.diag(self._transition), self._shape[1])
        return sparse.diags_array(np.tile(stay, self.matrix.shape[0] // len(stay))) @ self.matrix


class Policies(NamedTuple):
    expected: Array
    step: Step


def expectation_sizes(expected: Array) -> Array:
    sizes = np.abs(expected)
    signed = expected.min(axis=(1, 2), keepdims=True) * expected.max(axis=(1, 2), keepdims=True) <= 0
    return np.asarray(sizes + signed * (sizes.mean(axis=(1, 2), keepdims=True) + 1e-300))


def stationary_policies(
    stepper: Stepper, cell: Cell, transition: Array, start: tuple[Array, Cell] | None, inverter: Inverter
) -> Policies:
    """The expectations W that reproduce themselves: W = transition carried(W).

    Iterating backwards in time is safe but slow, and Newton's method fast but only when close.
    So Newton steps are taken while they help, and sweeps when they do not.
    """

    def attempt(expected: Array, near: Cell) -> tuple[Policies, Array, float]:
        step = stepper.solve(cell, expected, near.fields)
        gap = transition @ step.carried - expected
        return Policies(expected, step), gap, float(np.max(np.abs(gap) / expectation_sizes(expected), initial=0.0))

    def sweep(expected: Array, near: Cell) -> tuple[Policies, Array, float]:
        for _ in range(_SWEEPS):
            step = stepper.solve(cell, expected, near.fields, ROUGH)
            expected, near = transition @ step.carried, step.cell
        return attempt(expected, near)

    if start is None:
        last = stepper.first(cell)
        stepper.conditions.orient(last.cell, transition @ last.carried)
        policies, gap, error = sweep(transition @ last.carried, last.cell)
    else:
        policies, gap, error = attempt(*start)
    for _ in range(_ROUNDS):
        if error <= _TOLERANCE:
            return policies
        try:
            found = attempt(_newton_update(stepper, policies, transition, gap, error, inverter), policies.step.cell)
        except SolveError:
            found = policies, gap, np.inf
        if error <= _ROUNDING_FLOOR and not found[2] < error / 2:
            return policies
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
    change = inverter.solve(backward, backward.staying, gap.ravel(), accuracy, expectation_sizes(expected).ravel())
    powers = stepper.expectations(step.cell, expected).powers
    return np.array(
        [
            old + new if power == 1 else old * np.maximum(1 + new / (power * old), 0.1) ** power
            for old, new, power in zip(expected, change.reshape(expected.shape), powers)
        ]
    )


class Forward:
    """One period's motion of mass: the exogenous draw, and then the choice of states.

    `types` numbers each exogenous state's permanent type. Mass stays within a type, so one
    condition for each replaces the equations that the others imply.
    """

    def __init__(self, weights: sparse.csr_array, transition: Array, types: Array, inverter: Inverter) -> None:
        self.weights, self.scatter = weights, sparse.csr_array(weights.T)
        self._transition, self._inverter = transition, inverter
        self._shape = len(transition), weights.shape[0] // len(transition)
        self._same_type = 1.0 * (types[:, None] == types)

    def __call__(self, mass: Array) -> Array:
        return np.asarray(self.scatter @ (self._transition.T @ mass.reshape(self._shape)).ravel())

    def of_type(self, mass: Array) -> Array:
        """For each point, the total mass of its type."""
        return np.repeat(self._same_type @ mass.reshape(self._shape).sum(axis=1), self._shape[1])

    def solve(self, right: Array, shares: Array, accuracy: float) -> Array:
        """x - forward(x) = right, with x and right summing to zero in each type. `shares` sums to 1 in each."""
        stay = np.repeat(np.diag(self._transition), self._shape[1])
        return self._inverter.solve(
            lambda x: self(x) - shares * self.of_type(x),
            lambda: self.scatter @ sparse.diags_array(stay),
            right,
            accuracy,
        )

    def stationary(self, weights: Array, start: Array | None) -> Array:
        """The distribution at the end of a period, with each type's mass given."""
        totals = np.repeat(weights, self._shape[1])
        mass = np.ones(len(totals)) if start is None else start + 1e-300
        mass = mass / self.of_type(mass)
        for _ in range(4):
            gap = self(mass) - mass
            if not np.abs(gap).sum() > 1e-14:
                break
            mass = np.maximum(mass + self.solve(gap, mass, max(1e-15 / float(np.linalg.norm(gap)), 1e-13)), 0.0)
            mass /= self.of_type(mass)
            if np.abs(self(mass) - mass).sum() < 1e-12:
                break
        return np.asarray(mass * totals)

"""The truncated economy's constants, from the stationary equilibrium of the whole distribution."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hagrid.arrays import Array
from hagrid.runtime.records import Households
from hagrid.solve.agents.households.block import HouseholdsAtRest
from hagrid.solve.agents.households.cell import Cell, flat
from hagrid.solve.agents.truncation.histories import Histories
from hagrid.solve.agents.truncation.terms import Key, Reader

# A bound that holds less mass than this does not bind.
_NOBODY = 1e-12


class Aggregation:
    """Steps 2 and 3 of the paper's Algorithm 1. Arrays are columns, with a row for each history or pool.

    A history acts as one household, at its members' mean wealth and choices. Its preferences are
    scaled by its weight xi, so an expectation E[h'] becomes E[xi' h']/xi. Whatever an equation then
    lacks to hold at the means is a constant, in `wedges`. On the histories that `held` marks for the
    floor and the ceiling, the state keeps its distance from that bound.
    """

    def __init__(
        self, bewley: HouseholdsAtRest, histories: Histories, weighted: bool, share: float | None, held: Array | None
    ) -> None:
        """`share` is the mass to be constrained, if not that of the whole distribution. `held` overrules both."""
        self.bewley, self.histories, self.record = bewley, histories, bewley.block.record
        record, stepper = self.record, bewley.block.stepper
        self.state = stepper.states[0]
        self.names = self.state, *record.variables
        self.chances = bewley.exogenous.transition[histories.origin, histories.arrival, None]
        self.pool_mass, self.pool_distributions = _pools(bewley, histories)
        self._flows = self.pool_mass[histories.source] * self.chances
        self.mass = histories.by_history(self._flows)

        expected, step = bewley.policies
        cell = stepper.with_expected(step.cell, stepper.expectations(step.cell, expected))
        self.choices = [self._mean(cell.field(name)) for name in self.names]
        self.wealth = self.pool_distributions @ bewley.block.nodes[0][:, None]
        self.summands = [self._mean(x) for x in bewley.summands.reshape(-1, *bewley.block.space.shape)]
        known: dict[Key, Array] = {key: x[histories.states[:, -1]] for key, x in bewley.exogenous.values.items()}
        known |= {(name, 0): x for name, x in zip(self.names, self.choices)}
        known |= {(name, 0): self._mean(cell.field(name)) for name in record.expectations}
        known[self.state, -1] = histories.brought(self.wealth, self._flows)
        reader = Reader(cell.values, known, histories.size)

        binding = _binding(bewley, cell)
        gaps = record.equations.values(cell)[0] / _unit(record, cell)
        multipliers = np.array([self._mean(np.where(each, gaps, 0.0)) for each in binding])
        self.bound_mass = [float(np.sum(bewley.mass * each)) for each in binding]
        scale = 1.0 if share is None else share / max(sum(self.bound_mass), _NOBODY)
        sides = zip(multipliers, self.bound_mass)
        self.chosen = np.array([self._most_bound(nu, scale * mass * (mass > _NOBODY)) for nu, mass in sides])
        self.held = self.chosen if held is None else held
        masses = float(np.sum(self.mass * self.held)), scale * sum(self.bound_mass)
        self.mismatch = abs(float(np.log((masses[0] + _NOBODY) / (masses[1] + _NOBODY))))
        self.free: Array = np.where(self.held.any(axis=0), 0.0, 1.0)
        multiplier = np.sum(multipliers * self.held, axis=0)

        # Where no weights can be fitted, mean marginal utility over marginal utility at the mean stands in.
        self.weights, fitted = np.ones_like(self.mass), None
        if weighted and (used := list(expectation_slopes(record, reader))):
            plain = self._mean(step.carried[used[0]]) / reader(record.carried)[used[0]]
            fitted = self._fitted(reader, multiplier, plain) if multiplier.any() else None
            self.weights = next(x for x in (fitted, plain, self.weights) if x is not None and (x > 0).all())
        self.is_unfitted = fitted is not None and self.weights is not fitted

        self.expected, reader = self._expectations(reader, self.weights)
        self.wedges = reader(record.equations)
        # How far a constrained history is from wanting to leave its bound.
        self.pressure = self.wedges[0] if self.weights is fitted else multiplier * _unit(record, reader)
        self.distances = [self.choices[0] - limit for limit in reader(record.limits)]
        self.at_means = [x for _, group in record.totals for x in reader(group)]

    def _mean(self, field: Array) -> Array:
        """Equation (23): the mean, over each history's members, of a function on the grid."""
        histories, shape = self.histories, self.bewley.block.space.shape
        table = self.pool_distributions @ np.nan_to_num(flat(field, shape), posinf=0.0, neginf=0.0).reshape(shape).T
        return np.asarray(
            histories.by_history(self._flows * table[histories.source, histories.arrival, None]) / self.mass
        )

    def _most_bound(self, multipliers: Array, target: float) -> Array:
        """The histories with the largest mean multiplier, as many as come closest to the mass on the bound."""
        sizes = np.abs(multipliers)
        if not (target > 0 and sizes.any()):
            return np.zeros(sizes.shape, dtype=bool)
        # Histories that differ by rounding alone go together.
        levels, rank = np.unique(-np.round(sizes / sizes.max(), 9).ravel(), return_inverse=True)
        reached = np.cumsum(np.bincount(rank, self.mass.ravel()))[levels < 0]
        return np.asarray(rank <= np.argmin(np.abs(reached - target)))[:, None]

    def _expectations(self, reader: Reader, weights: Array) -> tuple[list[Array], Reader]:
        """Each pool's E[xi' h'], and the reader with them. An h may itself hold an expectation, so this repeats."""
        histories, names, expected = self.histories, self.record.expectations, list[Array]()
        for _ in range(5000):
            before, expected = (
                expected,
                [histories.expected(weights * h, self.chances) for h in reader(self.record.carried)],
            )
            reader = reader.replaced({(name, 0): x[histories.pool] / weights for name, x in zip(names, expected)})
            if len(before) == len(expected) and np.allclose(before, expected, rtol=1e-14, atol=0.0):
                break
        return expected, reader

    def _fitted(self, reader: Reader, multiplier: Array, plain: Array) -> Array:
        """Equation (83): the xi under which the state's equation F = 0 holds, but for the bound's multiplier nu.

        In the units of its first expectation, and to first order in the expectations W, it reads
        xi (F - F_W W) + F_W E[xi' h'] = nu. The pools' E[xi' h'] are the fewer unknowns. The result is scaled
        to the mean marginal utility that the weights `plain` give, which is that of the whole distribution.
        """
        histories, record = self.histories, self.record
        slopes, carried = expectation_slopes(record, reader), reader(record.carried)
        own = reader(record.equations)[0] - sum(x * reader.field(record.expectations[k]) for k, x in slopes.items())
        direct, transition = multiplier * _unit(record, reader) / own, histories.transition(self.chances)
        spread = sparse.eye_array(len(histories.pools), format="csr")[histories.pool]
        expect = sparse.vstack([transition * carried[k].T for k in slopes])
        respond = sparse.hstack([spread * (-x / own) for x in slopes.values()])
        expected = np.linalg.solve(np.eye(expect.shape[0]) - (expect @ respond).toarray(), expect @ direct)
        weights, marginal = direct + respond @ expected, self.mass * carried[next(iter(slopes))]
        return np.asarray(weights * np.sum(marginal * plain) / np.sum(marginal * weights))


def _pools(bewley: HouseholdsAtRest, histories: Histories) -> tuple[Array, Array]:
    """Equation (87): each pool's mass, and its members' distribution over the grid as a period ends."""
    nodes, latest = bewley.block.space.shape[1], np.flatnonzero(histories.possible.any(axis=1))
    mass = bewley.mass[latest].sum(axis=1)

    def after_choosing(distributions: Array, states: Array) -> Array:
        result = np.empty_like(distributions)
        for state in np.unique(states):
            rows = slice(state * nodes, (state + 1) * nodes)
            result[states == state] = distributions[states == state] @ bewley.forward.weights[rows, rows]
        return result

    distributions = after_choosing(bewley.mass[latest] / mass[:, None], latest)
    for parents, arrivals in histories.extensions:
        mass = mass[parents] * bewley.exogenous.transition[latest[parents], arrivals]
        distributions, latest = after_choosing(distributions[parents], arrivals), arrivals
    return mass[:, None], distributions


def _binding(bewley: HouseholdsAtRest, cell: Cell) -> list[Array]:
    """Where the floor binds, and where the ceiling does. The end of a grid is neither."""
    record, stepper = bewley.block.record, bewley.block.stepper
    chosen, held = cell.field(stepper.states[0]), bewley.policies.step.held[0]
    return [
        held & has & np.isclose(chosen, limit, rtol=1e-9, atol=1e-9)
        for has, limit in zip(record.has_limit, record.limits.values(cell))
    ]


def expectation_slopes(record: Households, at: Cell | Reader) -> dict[int, Array]:
    """The derivatives of the state's equation by the expectations in it."""
    names, slopes = record.expectations, record.equations.slopes
    pairs = zip(slopes.entries, slopes.kernel(at))
    return {names.index(ref.name): x for (row, ref), x in pairs if not row and ref.name in names}


def _unit(record: Households, at: Cell | Reader) -> Array | float:
    """Divided by this, a gap in the state's equation does not depend on how the equation is scaled."""
    return -next(iter(expectation_slopes(record, at).values()), -1.0)

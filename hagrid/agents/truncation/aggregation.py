"""The truncated economy's constants, from the stationary equilibrium of the whole distribution."""

from __future__ import annotations

import numpy as np

from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.agents.tolerances import NOBODY
from hagrid.agents.truncation.euler import Euler, fitted_weights
from hagrid.agents.truncation.histories import Histories
from hagrid.agents.truncation.terms import Key, Reader
from hagrid.arrays import Array
from hagrid.numerics.tolerances import ROUNDING

# A held choice this close to its limit, relatively or absolutely, is on it and not at an end of the grid.
_ON_BOUND = 1e-9


class Aggregation:
    """Steps 2 and 3 of the paper's Algorithm 1. Arrays are columns, with a row for each history or pool.

    A history acts as one household, at its members' mean wealth and choices. Its marginal utility is
    scaled by its weight xi, so an expectation E[h'] that is a gain from saving becomes E[xi' h']/xi; `scales`
    has xi or 1 for each expectation. Whatever an equation then lacks to hold at the means is a constant, in
    `wedges`. On the histories that `held` marks for the floor and the ceiling, the state keeps its distance
    from that bound.
    """

    def __init__(
        self,
        bewley: SteadyHouseholds,
        histories: Histories,
        weighted: bool,
        share: float | None,
        held: Array | None,
    ) -> None:
        """`share` is the mass to be constrained, if not that of the whole distribution. `held` overrules both."""
        self.bewley = bewley
        self.histories = histories
        self.record = bewley.block.record
        record, choice = self.record, bewley.block.choice
        self.state = choice.states[0]
        self.names = self.state, *record.variables
        self.chances = bewley.exogenous.transition[histories.origin, histories.arrival, None]
        self.pool_mass, self.pool_distributions = pools_of(bewley, histories)
        self._flows = self.pool_mass[histories.source] * self.chances
        self.mass = histories.by_history(self._flows)

        policies = bewley.policies
        section = choice.with_expected(policies.section, choice.expectations(policies.section, policies.expected))
        self.choices = [self._mean(section.field(name)) for name in self.names]
        self.wealth = self.pool_distributions @ bewley.block.nodes[0][:, None]
        self.summands = [self._mean(x) for x in bewley.summands.reshape(-1, *bewley.block.space.shape)]
        known: dict[Key, Array] = {key: x[histories.states[:, -1]] for key, x in bewley.exogenous.values.items()}
        known |= {(name, 0): x for name, x in zip(self.names, self.choices)}
        known |= {(name, 0): self._mean(section.field(name)) for name in record.expectations}
        known[self.state, -1] = histories.brought(self.wealth, self._flows)
        reader = Reader(section.values, known, histories.size)

        binding = _binding(bewley, section)
        whole = Euler(record, section, bewley.mass.shape)
        side = bewley.orientation[0]
        self.gains = gains = [k for k, x in whole.terms().items() if side * np.nansum(bewley.mass * x) > 0]
        gaps = whole.gap() / whole.unit(gains)
        multipliers = np.array([self._mean(np.where(each, gaps, 0.0)) for each in binding])
        self.bound_mass = [float(np.sum(bewley.mass * each)) for each in binding]
        scale = 1.0 if share is None else share / max(sum(self.bound_mass), NOBODY)
        sides = zip(multipliers, self.bound_mass)
        self.chosen = np.array([self._most_bound(nu, scale * mass * (mass > NOBODY)) for nu, mass in sides])
        self.held = self.chosen if held is None else held
        masses = float(np.sum(self.mass * self.held)), scale * sum(self.bound_mass)
        self.mismatch = abs(float(np.log((masses[0] + NOBODY) / (masses[1] + NOBODY))))
        self.free: Array = np.where(self.held.any(axis=0), 0.0, 1.0)
        multiplier = np.sum(multipliers * self.held, axis=0)

        # Mean marginal utility over marginal utility at the mean scales the weights, or stands in for them.
        self.weights = np.ones_like(self.mass)
        fitted = None
        ones = np.ones_like(self.mass)
        self.scales = [ones] * len(record.expectations)
        _, reader = self._expectations(reader)
        if weighted and gains:
            carried = {k: reader(record.carried)[k] for k in gains}
            plain = self._mean(policies.carried[gains[0]]) / carried[gains[0]]
            marginal = self.mass * carried[gains[0]]
            if multiplier.any():
                fitted = fitted_weights(Euler(record, reader, ones.shape), carried, multiplier, histories, self.chances)
                fitted *= np.sum(marginal * plain) / np.sum(marginal * fitted)
            self.weights = next(x for x in (fitted, plain, ones) if x is not None and (x > 0).all())
        self.is_unfitted = fitted is not None and self.weights is not fitted
        self.scales = [self.weights if k in gains else ones for k in range(len(record.expectations))]

        self.expected, reader = self._expectations(reader)
        self.wedges = reader(record.equations)
        euler = Euler(record, reader, ones.shape)
        # How far a constrained history is from wanting to leave its bound.
        self.pressure = euler.gap() if self.weights is fitted else multiplier * euler.unit(gains)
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

    def _expectations(self, reader: Reader) -> tuple[list[Array], Reader]:
        """Each pool's E[xi' h'], and the reader with them. An h may itself hold an expectation, so this repeats."""
        histories = self.histories
        names = self.record.expectations
        before: list[Array] = []
        for _ in range(5000):
            carried = zip(self.scales, reader(self.record.carried))
            expected = [histories.expected(scale * h, self.chances) for scale, h in carried]
            means = (x[histories.pool] / scale for x, scale in zip(expected, self.scales))
            reader = reader.replaced({(name, 0): x for name, x in zip(names, means)})
            if len(before) == len(expected) and np.allclose(before, expected, rtol=ROUNDING, atol=0.0):
                break
            before = expected
        return expected, reader


def pools_of(bewley: SteadyHouseholds, histories: Histories) -> tuple[Array, Array]:
    """Equation (87): each pool's mass, and its members' distribution over the grid as a period ends."""
    nodes = bewley.block.space.shape[1]
    latest = np.flatnonzero(histories.possible.any(axis=1))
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
        distributions = after_choosing(distributions[parents], arrivals)
        latest = arrivals
    return mass[:, None], distributions


def _binding(bewley: SteadyHouseholds, section: CrossSection) -> list[Array]:
    """Where the floor binds, and where the ceiling does. The end of a grid is neither."""
    record, choice = bewley.block.record, bewley.block.choice
    chosen = section.field(choice.states[0])
    held = bewley.policies.held[0]
    return [
        held & has & np.isclose(chosen, limit, rtol=_ON_BOUND, atol=_ON_BOUND)
        for has, limit in zip(record.has_limit, record.limits.values(section))
    ]

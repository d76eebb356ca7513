"""The histories in a steady state, with the multipliers of a planner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from hagrid.agents.households.paths import check_types
from hagrid.agents.interface import Fields
from hagrid.agents.truncation.aggregation import Aggregation
from hagrid.agents.truncation.discretisation import TruncatedDiscretisation
from hagrid.agents.truncation.draws import Draws
from hagrid.agents.truncation.period import Outcome, Period, Unknowns
from hagrid.agents.truncation.terms import Reader, Term, eliminated, seeded
from hagrid.arrays import Array
from hagrid.runtime.records import PROMISES

# A promise on a household's value never fades, so the conditions leave its level open. Damping picks zero, as if
# none was ever made, and refinement undoes its effect on everything else.
_DAMPING = 1e-8


@dataclass(frozen=True, eq=False)
class SteadyHistories:
    """A period's `unknowns` and `outcome` in the steady state, at the aggregates and multipliers in `values`."""

    block: TruncatedDiscretisation
    values: Mapping[str, Any]
    constants: Aggregation
    draws: Draws
    unknowns: Unknowns
    outcome: Outcome

    @cached_property
    def fields(self) -> Fields:
        """The pools' mass, wealth and promises. The whole distribution comes along, for its members' welfare."""
        brought = self.unknowns.brought[..., 0]
        fields = {"mass": self.constants.bewley.end_mass, "pools": self.constants.pool_mass[:, 0], "wealth": brought[1]}
        if self.block.record.adjoint:
            fields[self.block.name + PROMISES] = brought[2:]
        return fields

    def as_brought(self, changes: Mapping[str, Array]) -> Array:
        """Changes of the fields, as a period takes them."""
        check_types(self.constants.bewley, changes["mass"])
        promises = changes[self.block.name + PROMISES] if self.block.record.adjoint else ()
        return np.array([changes["pools"] / self.fields["pools"], changes["wealth"], *promises])

    @property
    def sums(self) -> Array:
        """The private sums are those of the whole distribution."""
        return np.concatenate([self.constants.bewley.sums, self.planner_sums()])

    def planner_terms(self) -> list[list[Array]]:
        """For each of a planner's conditions, arrays that add up to it."""
        return self.outcome.terms[len(self.block.whole.rows) :]

    def planner_sums(self) -> Array:
        return np.array([sum(x.sum() for x in each) for each in self.planner_terms()])


class SteadyEquations:
    """The paper's (84) and (85). The conditions are linear in the promises and the values of wealth and mass.

    Their matrix rests on the households alone, so one factorisation serves for any aggregate multipliers.
    """

    def __init__(self, block: TruncatedDiscretisation, constants: Aggregation) -> None:
        self._block = block
        self._record = record = block.record
        self.constants = constants
        self.draws = Draws(record, constants.histories)
        self._drawn = self.draws.stationary(constants.bewley.section.values)
        self._promises = len(record.expectations) if record.adjoint else 0
        # Beside its promises, a planner values each pool's wealth; and its mass, if it steers the draw.
        self._count = 0
        if record.adjoint:
            self._count = self._promises + (2 if self.draws.steered else 1)
        self._system: tuple[sparse.csr_array, tuple[Array, Array]] | None = None

    def _period(self, values: Mapping[str, Any], planned: Sequence[Term]) -> tuple[Period, list[Term], list[Term]]:
        constants = self.constants
        inputs = {(ref.name, ref.lag): values[ref.name] for ref in self._block.moving_inputs}
        brought = [np.ones_like(constants.wealth), constants.wealth, *planned[: self._promises]]
        ahead = [*constants.expected, *planned[self._promises :]]
        return Period(self._record, constants, values, inputs, self._drawn, brought, ahead), brought, ahead

    def reader(self, values: Mapping[str, Any]) -> Reader:
        return self._period(values, ())[0].reader(self.constants.choices)

    def _planned(self, outcome: Outcome) -> list[Term]:
        return [*outcome.passed[2:], *outcome.expected[self._promises :]]

    def _at(self, values: Mapping[str, Any], planned: Array) -> SteadyHistories:
        period, brought, ahead = self._period(values, list(planned))
        choices = self.constants.choices
        outcome = period.outcome(choices, period.gap_slopes(period.reader(choices), 1))
        looking = np.reshape(ahead, (len(ahead), *self.constants.wealth.shape))
        unknowns = Unknowns(np.array(outcome.own), np.array(brought), looking)
        return SteadyHistories(self._block, values, self.constants, self.draws, unknowns, outcome)

    def solve(self, values: Mapping[str, Any]) -> SteadyHistories:
        choices = self.constants.choices
        planned = np.zeros((self._count, *self.constants.wealth.shape))
        if not self._count:
            return self._at(values, planned)
        if self._system is None:
            seeds = seeded([*np.zeros_like(choices), *planned])
            outcome = self._period(values, seeds[len(choices) :])[0].outcome([*choices, *seeds[: len(choices)]])
            _, slopes = eliminated(outcome.gaps[len(choices) :], self._planned(outcome), seeds[0].slopes.shape[1])
            damped = (1 + _DAMPING) * np.eye(planned.size) - slopes.toarray()
            self._system = slopes, linalg.lu_factor(damped, check_finite=False)
        slopes, factors = self._system
        x = planned.ravel()
        right = np.ravel(self._planned(self._at(values, planned).outcome))
        for _ in range(3):
            x = x + linalg.lu_solve(factors, right + slopes @ x - x, check_finite=False)
        return self._at(values, x.reshape(planned.shape))

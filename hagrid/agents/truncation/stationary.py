"""The histories in a steady state, with the multipliers of a planner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from hagrid.agents.truncation.aggregation import Aggregation
from hagrid.agents.truncation.draws import Draws
from hagrid.agents.truncation.linear import Course, eliminated
from hagrid.agents.truncation.period import Outcome, Period
from hagrid.agents.truncation.terms import Reader, Term, unknowns
from hagrid.arrays import Array
from hagrid.runtime.records import Households, Ref

# A promise on a household's value never fades, so the conditions leave its level open. Damping picks zero, as if
# none was ever made, and refinement undoes its effect on everything else.
_DAMPING = 1e-8


class StationaryHistories:
    """The paper's (84) and (85). The conditions are linear in the promises and the values of wealth and mass.

    Their matrix rests on the households alone, so one factorisation serves for any aggregate multipliers.
    """

    def __init__(self, record: Households, constants: Aggregation, inputs: Sequence[Ref]) -> None:
        self._record, self.constants, self._inputs = record, constants, inputs
        self.draws = Draws(record, constants.histories)
        self._drawn = self.draws.at_rest(constants.bewley.section.values)
        self._promises = len(record.expectations) if record.adjoint else 0
        self._count = self._promises + 1 + bool(self.draws.steered) if record.adjoint else 0
        self._system: tuple[sparse.csr_array, tuple[Array, Array]] | None = None

    def _period(self, values: Mapping[str, Any], planned: Sequence[Term]) -> tuple[Period, list[Term], list[Term]]:
        constants, inputs = self.constants, {(ref.name, ref.lag): values[ref.name] for ref in self._inputs}
        brought = [np.ones_like(constants.wealth), constants.wealth, *planned[: self._promises]]
        ahead = [*constants.expected, *planned[self._promises :]]
        return Period(self._record, constants, values, inputs, self._drawn, brought, ahead), brought, ahead

    def reader(self, values: Mapping[str, Any]) -> Reader:
        return self._period(values, ())[0].reader(self.constants.choices)

    def _planned(self, outcome: Outcome) -> list[Term]:
        return [*outcome.passed[2:], *outcome.expected[self._promises :]]

    def _at(self, values: Mapping[str, Any], planned: Array) -> tuple[Course, Outcome]:
        (period, brought, ahead), choices = self._period(values, list(planned)), self.constants.choices
        outcome = period.outcome(choices, period.gap_slopes(period.reader(choices), 1))
        looking = np.reshape(ahead, (len(ahead), *self.constants.wealth.shape))
        return Course(np.array(outcome.own), np.array(brought), looking), outcome

    def solve(self, values: Mapping[str, Any]) -> tuple[Course, Outcome]:
        choices, planned = self.constants.choices, np.zeros((self._count, *self.constants.wealth.shape))
        if not self._count:
            return self._at(values, planned)
        if self._system is None:
            seeds = unknowns([*np.zeros_like(choices), *planned])
            outcome = self._period(values, seeds[len(choices) :])[0].outcome([*choices, *seeds[: len(choices)]])
            _, slopes = eliminated(outcome.gaps[len(choices) :], self._planned(outcome), seeds[0].slopes.shape[1])
            damped = (1 + _DAMPING) * np.eye(planned.size) - slopes.toarray()
            self._system = slopes, linalg.lu_factor(damped, check_finite=False)
        (slopes, factors), x = self._system, planned.ravel()
        right = np.ravel(self._planned(self._at(values, planned)[1]))
        for _ in range(3):
            x = x + linalg.lu_solve(factors, right + slopes @ x - x, check_finite=False)
        return self._at(values, x.reshape(planned.shape))

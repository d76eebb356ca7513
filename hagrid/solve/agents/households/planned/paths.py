"""Households under a planner, along a path."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.runtime.records import PROMISES
from hagrid.solve.agents.households.paths import HouseholdJourney, input_table
from hagrid.solve.agents.households.planned.period import Period, drawn, weighted
from hagrid.solve.agents.households.step import Step
from hagrid.solve.agents.interface import Fields, Memory, Panel
from hagrid.solve.windows import Span

if TYPE_CHECKING:
    from hagrid.solve.agents.households.planned.block import PlannedRest


def _stacked(rest: PlannedRest, fields: Fields) -> Array:
    return np.vstack([fields["mass"], fields[rest.block.name + PROMISES]])


class PlannedJourney:
    """The planner's value goes backwards with the households' choices, and its promises forwards with their mass."""

    def __init__(self, rest: PlannedRest, span: Span, initial: Fields, memory: Memory) -> None:
        self.rest, self.span = rest, span
        self.fields: Fields = {}
        self.sums = np.tile(rest.sums, (span.periods, 1))
        inputs, before = rest.block.moving_inputs, _stacked(rest, initial)
        levels = [rest.period.cell.values[ref.name] for ref in inputs]
        at_rest = np.all(input_table(inputs, span, span.series) == levels) and np.array_equal(before, rest.before)
        # A period's pointwise slopes are many, so only what they are computed from is kept.
        dates: list[tuple[Step, Array, Array, Array]] = []
        value = rest.value

        def step_back(step: Step, expected: Array, transition: Array) -> None:
            nonlocal value
            dates.append((step._replace(endogenous=None), expected, transition, value))
            worth = Period(rest.block, step, expected).worth(value)
            value = (transition @ worth.reshape(len(transition), -1)).ravel()

        self.private = HouseholdJourney(rest.private, span, initial["mass"], memory, None if at_rest else step_back)
        count = self.private.sums.shape[1]
        self.sums[:, :count] = self.private.sums
        for date, (step, expected, transition, later) in enumerate(() if self.private.failure else reversed(dates)):
            period = Period(rest.block, step, expected)
            slopes, weights = rest.slopes_of_states, drawn(before, transition, period.discount)
            local = period.local(later, slopes, [slope.locate(period.choices) for slope in slopes])
            prices = rest.block.pricing(weighted(local, weights), period.freedom(rest.freedom.offset))
            self.sums[date, count:] = period.conditions(prices, later, before).sum(axis=1)
            before = np.vstack([period.lottery.scatter(weights[0]).ravel(), period.promised(prices)])

    def tangent(self) -> PlannedResponse:
        return PlannedResponse(self)

    def inspect(self) -> list[Notice]:
        return self.private.inspect()

    def panel(self) -> Panel:
        return self.private.panel()


class PlannedResponse:
    """The steady-state Jacobian, as for households under a rule."""

    is_exact = False

    def __init__(self, journey: PlannedJourney) -> None:
        self._journey, self._rest = journey, journey.rest

    def __call__(self, change: Array) -> Array:
        return self._rest.fake_news.apply(input_table(self._rest.block.moving_inputs, self._journey.span, change))

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        inputs = input_table(self._rest.block.moving_inputs, self._journey.span, change)
        sums = self._rest.fake_news.exact(inputs, _stacked(self._rest, initial).ravel() if initial else None)
        return sums, lambda: self._journey.private.tangent().exact(change, initial)[1]()

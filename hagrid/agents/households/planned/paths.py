"""Households under a planner, along a path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.linear import Linearisation
from hagrid.agents.households.motion.period import scatter
from hagrid.agents.households.paths import HouseholdJacobian, HouseholdTransition
from hagrid.agents.households.planned.period import Period, drawn, weighted
from hagrid.agents.households.planned.steady import SteadyPlan
from hagrid.agents.interface import Fields, WarmStart, input_table
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import PROMISES


def _stacked(steady: SteadyPlan, fields: Fields) -> Array:
    return np.vstack([fields["mass"], fields[steady.block.name + PROMISES]])


class PlannedTransition:
    """The planner's value goes backwards with the households' choices, and its promises forwards with their mass."""

    def __init__(
        self,
        steady: SteadyPlan,
        private: Linearisation,
        fake_news: FakeNews,
        span: Span,
        initial: Fields,
        warm_start: WarmStart,
    ) -> None:
        self._jacobian = PlannedJacobian(steady, fake_news, HouseholdJacobian(private, span), span)
        self.fields: Fields = {}
        self.sums = np.tile(steady.sums, (span.periods, 1))
        inputs = steady.block.moving_inputs
        before = _stacked(steady, initial)
        levels = [steady.period.section.values[ref.name] for ref in inputs]
        is_steady = np.all(input_table(inputs, span, span.series) == levels) and np.array_equal(before, steady.before)
        # A period's pointwise slopes are many, so only what they are computed from is kept.
        dates: list[tuple[Policies, Array, Array]] = []
        value = steady.value

        def step_back(policies: Policies, transition: Array) -> None:
            nonlocal value
            dates.append((policies._replace(endogenous=None), transition, value))
            worth = Period(steady.block, policies).worth(value)
            value = (transition @ worth.reshape(len(transition), -1)).ravel()

        self.private = HouseholdTransition(
            private, span, initial["mass"], warm_start, visit=None if is_steady else step_back
        )
        self.failure = self.private.failure
        self.is_draft = False
        count = self.private.sums.shape[1]
        self.sums[:, :count] = self.private.sums
        if self.failure:
            return
        for date, (policies, transition, later) in enumerate(reversed(dates)):
            period = Period(steady.block, policies)
            slopes = steady.slopes_of_states
            weights = drawn(before, transition, period.discount)
            local = period.local(later, slopes, [slope.locate(period.choices) for slope in slopes])
            prices = steady.block.pricing(weighted(local, weights), period.freedom(steady.freedom.offset))
            self.sums[date, count:] = period.conditions(prices, later, before).sum(axis=1)
            before = np.vstack([scatter(period.lottery, weights[0]).ravel(), period.promised(prices)])

    def jacobian(self) -> PlannedJacobian:
        return self._jacobian

    def inspect(self) -> list[Notice]:
        return self.private.inspect()

    def panel(self) -> Panel:
        return self.private.panel()


class PlannedJacobian:
    """The steady-state Jacobian, as for households under a rule."""

    is_exact = False

    def __init__(self, steady: SteadyPlan, fake_news: FakeNews, private: HouseholdJacobian, span: Span) -> None:
        self._steady = steady
        self._fake_news = fake_news
        self._private = private
        self._span = span

    def __call__(self, change: Array) -> Array:
        return self._fake_news.apply(input_table(self._steady.block.moving_inputs, self._span, change))

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        inputs = input_table(self._steady.block.moving_inputs, self._span, change)
        sums = self._fake_news.exact(inputs, _stacked(self._steady, initial).ravel() if initial else None)

        def panel() -> Panel:
            _, of_households = self._private.exact(change, initial)
            return of_households()

        return sums, panel

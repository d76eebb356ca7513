"""Households under a planner, as the aggregate solvers see them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hagrid.agents.households.block import HouseholdBlock, StationaryHouseholds
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.planned.discretisation import PlannedDiscretisation
from hagrid.agents.households.planned.inspection import inspect_plan
from hagrid.agents.households.planned.linear import LinearPlanned
from hagrid.agents.households.planned.paths import PlannedTransition
from hagrid.agents.households.planned.steady import SteadyPlan
from hagrid.agents.households.recursions import selection
from hagrid.agents.interface import Block, Draft, Fields, Layout, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import PROMISES, Households, Setting


class PlannedBlock(PlannedDiscretisation, Block):
    private: HouseholdBlock

    def __init__(self, record: Households, values: Mapping[str, Any], layout: Layout) -> None:
        super().__init__(record, HouseholdBlock(record._replace(adjoint=None), values, layout), layout)

    def solve_steady_state(self, values: Mapping[str, Any], *starts: StationaryAgents) -> StationaryPlan:
        inputs = np.array([values[ref.name] for ref in self.inputs])
        plans = [start for start in starts if isinstance(start, StationaryPlan)]
        for plan in plans:
            if plan.block is self and np.array_equal(plan.inputs, inputs):
                return plan
        shape = self.private.space.shape
        alike = (x.steady for x in plans if not x.private.failure and x.block.private.space.shape == shape)
        return StationaryPlan(self, values, inputs, self.private.solve_steady_state(values, *starts), next(alike, None))


class StationaryPlan(StationaryAgents):
    """If the `private` households cannot be solved, the sums are NaN."""

    block: PlannedBlock

    def __init__(
        self,
        block: PlannedBlock,
        values: Mapping[str, Any],
        inputs: Array,
        private: StationaryHouseholds,
        start: SteadyPlan | None,
    ) -> None:
        self.block = block
        self.inputs = inputs
        self.private = private
        self.is_sound = private.is_sound
        if private.failure:
            self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
            self.fields = {}
        else:
            self._steady = SteadyPlan(block, values, private.steady, start)
            self.sums = self._steady.sums
            self.gross_sums = self._steady.gross_sums
            self.fields = private.fields | {block.name + PROMISES: self._steady.before[1:]}

    @property
    def steady(self) -> SteadyPlan:
        """Raises the households' failure, if there is one."""
        if self.private.failure:
            raise self.private.failure
        return self._steady

    @property
    def underlying(self) -> StationaryHouseholds:
        return self.private

    def priced_ends(self, gaps: Fields, ends: Fields, periods: int) -> Array:
        """Past promises on a path's first expectations, and V on its last mass."""
        steady = self.steady
        name = self.block.name + PROMISES
        discount, end_mass = steady.period.discount, steady.private.end_mass
        surprise = ends["expected"] - steady.period.expected
        kept = (self.fields[name] + gaps[name]).ravel() * surprise.ravel() / discount
        left = (steady.value - steady.value @ end_mass) * (ends["mass"] - end_mass)
        return np.array([np.nansum(kept), discount**periods * left.sum()])

    def slopes(self, names: Sequence[str]) -> Array:
        if self.private.failure:
            return np.full((len(self.sums), len(names)), np.nan)
        inputs = [ref for ref in self.block.inputs if ref.name in names]
        return LinearPlanned(self.steady, inputs).long_run(selection(inputs, names))

    @cached_property
    def _fake_news(self) -> FakeNews:
        return FakeNews(LinearPlanned(self.steady, self.block.moving_inputs))

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self._fake_news.symbol_by_name(z, names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> PlannedTransition:
        return PlannedTransition(self.steady, self.private.linearisation, self._fake_news, span, initial, warm_start)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        return self.fields | self.private.redistributed(settings, values)

    def holdings(self, fields: Fields) -> dict[str, float]:
        return self.private.holdings(fields)

    def inspect(self) -> list[Notice]:
        return [*self.private.inspect(), *inspect_plan(self.steady)]

    def panel(self) -> Panel:
        return self.private.panel()

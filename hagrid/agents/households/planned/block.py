"""A block of households under a planner, and its steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.grids import Layout
from hagrid.agents.households.block import HouseholdBlock, StationaryHouseholds, inputs_of
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear import selection
from hagrid.agents.households.linear_maps import Backward, Forward
from hagrid.agents.households.planned.linear import LinearPlanned
from hagrid.agents.households.planned.paths import PlannedTransition
from hagrid.agents.households.planned.period import Period, drawn, weighted
from hagrid.agents.households.planned.prices import Pricing
from hagrid.agents.households.planned.slopes import Slope, Stagger
from hagrid.agents.interface import Block, Draft, Fields, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import PROMISES, Households, Label, Ref, Setting

_ACCURACY = 1e-13
# The steady conditions jump whenever a choice crosses a node. Each jump is spread over this share of a cell, so
# that they have a root. While searching it is half a cell, which leaves them smooth and the root unique.
_ROUNDING, _COARSE_ROUNDING = 0.02, 0.5
# Errors of interpolation cancel only over many nodes. This share of the mass on one earns a warning.
_CONCENTRATED = 0.4
_PERIODS_WATCHED = 150


class PlannedBlock(Block):
    """Its rows are those of the private sums, and then the conditions of the aggregates in `chosen`."""

    def __init__(self, record: Households, values: Mapping[str, Any], layout: Layout) -> None:
        assert record.adjoint is not None
        self.record, self.adjoint, self.name = record, record.adjoint, record.name
        self.private = private = HouseholdBlock(record._replace(adjoint=None), values, layout)
        self.rows = [*private.rows, *self.adjoint.conditions.values()]
        self.chosen = [Ref("aggregate", name) for name in self.adjoint.conditions]
        self.nodes, self.grids, self.size = private.nodes, private.grids, 2 * private.size
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.inputs = inputs_of(record)
        self.moving_inputs = [ref for ref in self.inputs if ref.kind == "aggregate"]
        moved = [process.name for process in record.processes] if private.chain_inputs else []
        self.pricing = Pricing(record, [*self.adjoint.conditions, *moved])
        self.staggers = [Stagger(private.space, state) for state in range(len(self.nodes))]
        widths = np.meshgrid(*map(np.gradient, self.nodes), indexing="ij")
        self.widths = [flat(each.ravel(), private.space.shape) for each in widths]
        self.rounding = _COARSE_ROUNDING if layout.coarse else _ROUNDING

    def solve_steady_state(self, values: Mapping[str, Any], *starts: Any) -> StationaryPlan:
        inputs = np.array([values[ref.name] for ref in self.inputs])
        plans = [start for start in starts if isinstance(start, StationaryPlan)]
        for plan in plans:
            if plan.block is self and np.array_equal(plan.inputs, inputs):
                return plan
        alike = (plan for plan in plans if plan.block.private.space.shape == self.private.space.shape)
        return StationaryPlan(self, values, inputs, self.private.solve_steady_state(values, *starts), next(alike, None))


class StationaryPlan(StationaryAgents):
    """`value` is V. `before` stacks the end mass and the promises N. `start` lends its preconditioners."""

    def __init__(
        self,
        block: PlannedBlock,
        values: Mapping[str, Any],
        inputs: Array,
        private: StationaryHouseholds,
        start: StationaryPlan | None,
    ) -> None:
        self.block, self.inputs, self.private = block, inputs, private
        self.is_sound = private.is_sound
        self.value_solver: FixedPointSolver = FixedPointSolver(start.value_solver if start else None)
        self.promise_solver: FixedPointSolver = FixedPointSolver(start.promise_solver if start else None)
        self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
        if private.failure:
            return
        policies, self.transition = private.policies, private.exogenous.transition
        self.period = period = Period(block, policies._replace(section=CrossSection(values, policies.section.fields)))
        self.slopes_of_states = [
            Slope(stagger, period.lottery, period.choices, block.rounding) for stagger in block.staggers
        ]
        self._valuing = Backward(period.discount * private.forward.weights, self.transition, block.private.space.shape)
        flow = (self.transition @ period.flow.reshape(len(self.transition), -1)).ravel()
        # A constant in the flow adds a far larger one to V, which would swamp its slopes.
        mean = private.mass.ravel() @ period.flow
        self.value = self.lasting_value(flow - mean, _ACCURACY) + mean / (1 - period.discount)
        self.worth = period.worth(self.value)
        self.local = period.local(self.value, self.slopes_of_states, [x.steady for x in self.slopes_of_states])

        self.before = np.vstack([private.end_mass, np.zeros((len(policies.expected), len(self.value)))])
        prices = block.pricing(weighted(self.local, self.drawn()), period.freedom(None))
        self.freedom = period.freedom(prices.offset)
        promises = self.lasting_promises(period.promised(prices).ravel(), _ACCURACY)
        self.before[1:] = promises.reshape(self.before[1:].shape)
        self.prices = block.pricing(weighted(self.local, self.drawn()), self.freedom)
        terms = period.conditions(self.prices, self.value, self.before)
        self.sums, self.gross_sums = (
            np.r_[private.sums, terms.sum(axis=1)],
            np.r_[private.gross_sums, np.abs(terms).sum(axis=1)],
        )
        self.fields = private.fields | {block.name + PROMISES: self.before[1:]}

    @property
    def underlying(self) -> StationaryHouseholds:
        return self.private

    def drawn(self) -> Array:
        return drawn(self.before, self.transition, self.period.discount)

    def lasting_value(self, flow: Array, accuracy: float) -> Array:
        """V = flow + b P L V."""
        return self.value_solver.solve(self._valuing, flow, accuracy)

    @cached_property
    def _renewal(self) -> Forward:
        """The promises N that keeping the last period's takes. The conditions are linear in those, and pointwise."""
        period, weights = self.period, self.private.forward.scatter
        units = np.eye(len(self.before))[1:, :, None] * np.ones(len(self.value))
        prices = [self.block.pricing(weighted(self.local, unit), self.freedom).roots for unit in units]
        blocks = [
            [sparse.diags_array(slope) @ weights @ sparse.diags_array(each[m]) for each in prices]
            for m, slope in enumerate(period.root_slopes)
        ]
        matrix = sparse.block_array(blocks, format="csr") / period.discount
        return Forward(matrix, self.transition, self.block.private.space.shape)

    def lasting_promises(self, new: Array, accuracy: float) -> Array:
        """N = new + what keeping N takes."""
        if not new.any():
            return new
        sizes = 1 / expectation_sizes(self.period.expected).ravel()
        return self.promise_solver.solve(self._renewal, new, accuracy, sizes)

    def priced_ends(self, gaps: Fields, ends: Fields, periods: int) -> Array:
        """Past promises on a path's first expectations, and V on its last mass."""
        name, discount = self.block.name + PROMISES, self.period.discount
        kept = (self.fields[name] + gaps[name]).ravel() * (ends["expected"] - self.period.expected).ravel() / discount
        left = (self.value - self.value @ self.private.end_mass) * (ends["mass"] - self.private.end_mass)
        return np.array([np.nansum(kept), discount**periods * left.sum()])

    def slopes(self, names: Sequence[str]) -> Array:
        if self.private.failure:
            return np.full((len(self.sums), len(names)), np.nan)
        inputs = [ref for ref in self.block.inputs if ref.name in names]
        return LinearPlanned(self, inputs).long_run(selection(inputs, names))

    @cached_property
    def linear(self) -> LinearPlanned:
        return LinearPlanned(self, self.block.moving_inputs)

    @cached_property
    def fake_news(self) -> FakeNews:
        return FakeNews(self.linear)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self.fake_news.symbol_by_name(z, names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> PlannedTransition:
        return PlannedTransition(self, span, initial, warm_start)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        return self.fields | self.private.redistributed(settings, values)

    def holdings(self, fields: Fields) -> dict[str, float]:
        return self.private.holdings(fields)

    def inspect(self) -> list[Notice]:
        notices = self.private.inspect()
        self._require_fading_promises()
        free = self.private.mass * ~self.period.policies.held.any(axis=0) if self.block.nodes else np.zeros((1, 1))
        if (share := free.sum(axis=0).max()) > _CONCENTRATED:
            message = (
                f"{share:.0%} of '{self.block.name}' sit on one node, and not at a bound. A planner's first-order "
                "responses can then be off by 10%. Use a nonlinear path, or a grid that spreads them over more nodes."
            )
            notices.append(Notice("concentrated", message))
        return notices

    def _require_fading_promises(self) -> None:
        """Otherwise the linear equation for N still has a solution, but not the sum of what was promised."""
        sizes = expectation_sizes(self.period.expected).ravel()
        promises, norms = np.resize(self.private.end_mass, len(sizes)) / sizes, []
        for _ in range(3 if len(sizes) else 0):
            for _ in range(_PERIODS_WATCHED):
                promises = self._renewal(promises)
            norms.append(np.abs(promises * sizes).sum())
        if norms and norms[2] > 1.01 * norms[1] > 1.02 * norms[0]:
            message = (
                f"No Ramsey steady state was found: the planner's promises to '{self.block.name}' pile up without end, "
                f"by {(norms[2] / norms[1]) ** (1 / _PERIODS_WATCHED) - 1:.2%} a period."
            )
            raise SolveError("no-ramsey-steady-state", message, "Make the planner at least as patient as they are.")

    def panel(self) -> Panel:
        return self.private.panel()

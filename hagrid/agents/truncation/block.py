"""Truncated households, as the aggregate solvers see them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from hagrid.agents.capabilities import Accuracy, AlongPath, AlongSimulation
from hagrid.agents.households.block import HouseholdBlock, StationaryHouseholds
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.recursions import selection
from hagrid.agents.interface import Block, ConstrainedSet, Draft, Fields, Layout, StationaryAgents, WarmStart
from hagrid.agents.truncation.accuracy import accuracy
from hagrid.agents.truncation.aggregation import pools_of
from hagrid.agents.truncation.discretisation import TruncatedDiscretisation
from hagrid.agents.truncation.inspection import warnings_of
from hagrid.agents.truncation.linear import LinearHistories
from hagrid.agents.truncation.panels import build_panel
from hagrid.agents.truncation.paths import TruncatedTransition
from hagrid.agents.truncation.steady import SteadyEquations, SteadyHistories
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import PROMISES, Households, Setting, short_name

# A forward difference moves a price by this share of itself, or of the second number if that is larger.
_DIFFERENCE, _LEAST_SIZE = 1e-6, 0.1


class TruncatedBlock(TruncatedDiscretisation, Block):
    """The histories in `held` are constrained; without it, those that the whole distribution suggests."""

    whole: HouseholdBlock

    def __init__(
        self, record: Households, values: Mapping[str, Any], layout: Layout, held: Array | None = None
    ) -> None:
        super().__init__(record, HouseholdBlock(record._replace(adjoint=None, truncation=None), values, layout), values)
        self._values = values
        self._layout = layout
        self.held = held

    def solve_steady_state(self, values: Mapping[str, Any], *starts: StationaryAgents) -> StationaryTruncation:
        bewley = self.whole.solve_steady_state(values, *starts)
        for start in starts:
            if isinstance(start, StationaryTruncation) and start.block is self and start.private is bewley:
                # Only a planner's multipliers have moved.
                return StationaryTruncation(self, values, bewley, start.equations)
        return StationaryTruncation(self, values, bewley, cache(partial(self.equations_of, bewley, self.held)))

    def holding(self, constrained: Array) -> TruncatedBlock:
        return TruncatedBlock(self.record, self._values, self._layout, constrained)

    def equations_of(self, bewley: StationaryHouseholds, held: Array | None) -> SteadyEquations:
        return SteadyEquations(self, self.aggregated(bewley.steady, held))


class StationaryTruncation(StationaryAgents):
    """The private sums are those of `private`, the whole distribution. A planner's are those of the histories.

    The weights are made anew at every point that a search tries, and the planner takes them as given.
    So a root of its conditions is the fixed point of the paper's Algorithm 2.
    """

    block: TruncatedBlock

    def __init__(
        self,
        block: TruncatedBlock,
        values: Mapping[str, Any],
        bewley: StationaryHouseholds,
        equations: Callable[[], SteadyEquations],
    ) -> None:
        self.block = block
        self.values = values
        self.private = bewley
        # Made when first needed: without a planner, a search never looks at the histories.
        self.equations = equations
        self.is_sound = bewley.is_sound
        if not block.record.adjoint:
            self.sums = bewley.sums
            self.gross_sums = bewley.gross_sums
        elif bewley.failure:
            self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
        else:
            gross_sums = [sum(np.abs(x).sum() for x in each) for each in self.steady.planner_terms()]
            self.sums = self.steady.sums
            self.gross_sums = np.r_[bewley.gross_sums, gross_sums]

    @cached_property
    def steady(self) -> SteadyHistories:
        return self.equations().solve(self.values)

    @cached_property
    def linear(self) -> LinearHistories:
        return LinearHistories(self.steady)

    @property
    def fields(self) -> Fields:  # type: ignore[override]
        return self.steady.fields

    @property
    def underlying(self) -> StationaryHouseholds:
        return self.private

    def without_planner(self, private: Block, values: Mapping[str, Any]) -> StationaryAgents:
        """The same histories stay constrained."""
        return private.holding(self.steady.constants.held).solve_steady_state(values, self)

    def constrained_set(self) -> ConstrainedSet:
        return ConstrainedSet(self.steady.constants.chosen, self.steady.constants.mismatch)

    def slopes(self, names: Sequence[str]) -> Array:
        """A planner's sums are linear in its multipliers. With anything that households read they move through
        the whole distribution and the weights, so those slopes are differences. A search that holds a set of histories
        takes fewer of its own, and they are then left out."""
        block = self.block
        result = np.zeros((len(self.sums), len(names)))
        if self.private.failure:
            return result * np.nan
        read = sorted({ref.name for ref in block.whole.inputs} & set(names))
        count = len(self.private.sums)
        result[:count, [names.index(name) for name in read]] = self.private.slopes(read)
        if not block.record.adjoint:
            return result
        for index, name in enumerate(names):
            is_price = name in read
            if name not in block.inputs or (is_price and block.held is not None):
                continue
            step = _DIFFERENCE * max(abs(self.values[name]), _LEAST_SIZE) if is_price else 1.0
            values = {**self.values, name: self.values[name] + step}
            equations = self.equations()
            if is_price:
                bewley = block.whole.solve_steady_state(values, self)
                if bewley.failure:
                    return result * np.nan
                equations = block.equations_of(bewley, self.steady.constants.held)
            result[count:, index] = (equations.solve(values).planner_sums() - self.sums[count:]) / step
        return result

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        inputs = self.block.moving_inputs
        dated = self.linear.symbol(z) * z[:, None, None] ** np.array([ref.lag for ref in inputs])
        return np.asarray(dated @ selection(inputs, names))

    def excess_roots(self, radius: float) -> int:
        return self.linear.saddle.excess_roots(radius)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> TruncatedTransition:
        return TruncatedTransition(self.linear, span, initial, warm_start)

    def priced_ends(self, gaps: Fields, ends: Fields, periods: int) -> Array:
        """What a planner owes outside a private path's dates: its past promises on the first expectations; and at
        the horizon the value of the wealth and mass that are left, less its promises on what is then expected.
        """
        assert self.block.record.adjoint
        fields = self.fields
        name = self.block.name + PROMISES
        count = len(self.block.record.expectations)
        discount = self.block.record.adjoint.coefficients.values(self.equations().reader(self.values))[-1]
        kept = (fields["pools"] + gaps["pools"]) * (fields[name] + gaps[name]) * ends["surprise"] / discount
        share, wealth = ends["brought"][..., -1]
        ahead = self.steady.unknowns.ahead[..., 0]
        of_wealth, *of_mass = ahead[count:]
        left = of_wealth * (share * wealth - fields["wealth"]) + sum(x * (share - 1) for x in of_mass)
        left -= np.sum(fields[name] * share * (ends["ahead"][..., -1] - ahead[:count]), axis=0) / discount
        return np.array([kept.sum(), discount**periods * (fields["pools"] @ left)])

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        """Each pool gets the mean of what the formula gives its members."""
        constants, shape = self.steady.constants, self.block.whole.space.shape
        moved = flat(
            settings[-1].value.kernel(CrossSection(values, self.private.steady.section.fields))[0], shape
        ).reshape(shape)
        members = constants.pool_distributions
        wealth = np.sum(np.where(members > 0, members * moved[constants.histories.pools[:, -1]], 0.0), axis=1)
        if not np.isfinite(wealth).all():
            label = settings[-1].value.label
            raise InputError("bad-number", f"{label.text} is not finite for some agents.", "Mend it.", label.place)
        return self.fields | self.private.redistributed(settings, values) | {"wealth": wealth}

    def taking_over(self, old: StationaryAgents) -> Fields:
        """`fields`, for households who come from another policy's steady state, truncated or not."""
        bewley = old.underlying
        assert isinstance(bewley, StationaryHouseholds)
        mass, members = pools_of(bewley.steady, self.steady.constants.histories)
        return self.fields | bewley.fields | {"pools": mass[:, 0], "wealth": members @ self.block.nodes[0]}

    def members_along(self, span: Span, gaps: Fields, panel: Callable[[], Panel]) -> Panel:
        """What the whole distribution does at a path's aggregates, from these gaps to the steady fields."""
        transition = self.private.solve_transition(span, {"mass": self.private.steady.end_mass + gaps["mass"]}, {})
        transition.inspect()
        return transition.panel()

    def holdings(self, fields: Fields) -> dict[str, float]:
        return {short_name(self.steady.constants.state): float(fields["pools"] @ fields["wealth"])}

    def inspect(self) -> list[Notice]:
        return [
            *self.private.inspect(),
            *warnings_of(self.steady.constants, self.block.truncation.constrained_mass is None),
        ]

    def panel(self) -> Panel:
        return build_panel(self.steady, self.steady.unknowns, self.steady.constants.chances, dated=False)

    def truncation_accuracy(self, name: str, along: AlongPath | AlongSimulation | None) -> Accuracy:
        return accuracy(self.linear, name, along)

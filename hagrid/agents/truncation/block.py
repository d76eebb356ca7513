"""A block of households truncated to their recent histories, and its steady state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from hagrid.agents.grids import Layout
from hagrid.agents.households.block import HouseholdBlock, StationaryHouseholds, inputs_of, private_households
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.linear import selection
from hagrid.agents.households.paths import check_types
from hagrid.agents.households.processes import exogenous
from hagrid.agents.interface import Block, ConstrainedSet, Draft, Fields, StationaryAgents, WarmStart
from hagrid.agents.truncation.aggregation import Aggregation, pools_of
from hagrid.agents.truncation.draws import Draws
from hagrid.agents.truncation.histories import Histories, count_histories, possible_moves
from hagrid.agents.truncation.inspection import warnings_of
from hagrid.agents.truncation.linear import Course, LinearHistories
from hagrid.agents.truncation.panels import build_panel
from hagrid.agents.truncation.paths import TruncatedTransition
from hagrid.agents.truncation.period import Outcome
from hagrid.agents.truncation.stationary import StationaryHistories
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Span, number, whole_number
from hagrid.runtime.records import PROMISES, Households, Label, Setting, short_name

# Dynamics hold about twenty dense matrices over the pools' unknowns, and some forty arrays over dates and histories.
_MOST_BYTES, _MATRICES, _ARRAYS, _DATES, _LONGEST = 2e9, 24, 40, 300, 50
_DIFFERENCE = 1e-6


class TruncatedBlock(Block):
    """`whole` is the same block over its whole distribution, from whose steady state the histories are made.

    The histories in `held` are constrained; without it, those that the whole distribution suggests.
    """

    def __init__(
        self, record: Households, values: Mapping[str, Any], layout: Layout, held: Array | None = None
    ) -> None:
        assert record.truncation
        self._values, self._layout, self.held = values, layout, held
        self.record, self.name, self.truncation = record, record.name, record.truncation
        self.whole = HouseholdBlock(record._replace(adjoint=None, truncation=None), values, layout)
        self.rows = [*self.whole.rows, *(record.adjoint.conditions.values() if record.adjoint else ())]
        self.nodes, self.grids = self.whole.nodes, self.whole.grids
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.inputs = {ref.name for ref in inputs_of(record)}
        self.moving_inputs = [ref for ref in inputs_of(record) if ref.kind == "aggregate"]
        formula, what = self.truncation.length, "The length of the truncation"
        self.length = whole_number(formula, number(formula, values, what), what, 1)
        anywhere = dict.fromkeys(self.inputs, np.float64(0.5)) | dict(values)
        self.size = self._checked_size(
            possible_moves(exogenous(record.processes, CrossSection(anywhere, {})).transition)
        )
        self._histories: dict[bytes, Histories] = {}
        self._share = None
        if formula_of_share := self.truncation.constrained_mass:
            self._share = float(number(formula_of_share, values, "constrained_mass"))
            if not 0 <= self._share <= 1:
                message = f"constrained_mass is a share of the households; it cannot be {self._share:g}."
                raise InputError("bad-number", message, "Give 0.01 for 1%.", formula_of_share.label.place)

    def _checked_size(self, possible: Array) -> int:
        count = len(self.record.expectations)
        kinds = 2 + count if self.record.adjoint else 2

        def needed(length: int) -> float:
            histories, pools = count_histories(possible, length)
            dense = _MATRICES * min(kinds * pools, 1e100) ** 2 + pools * len(self.nodes[0])
            return 8 * (dense + _ARRAYS * _DATES * histories) if length <= _LONGEST else np.inf

        histories = count_histories(possible, min(self.length, _LONGEST))[0]
        if needed(self.length) > _MOST_BYTES:
            fitting = next(length for length in range(_LONGEST + 1) if needed(length + 1) > _MOST_BYTES)
            many = f"{histories:,.0f}" if histories < 1e15 and self.length <= _LONGEST else "too many"
            message = (
                f"A truncation of length {self.length:g} gives '{self.name}' {many} histories, "
                f"which would not fit in {_MOST_BYTES / 1e9:g} GB."
            )
            remedy = f"With its {len(possible)} exogenous states, the longest that fits is {fitting}."
            raise InputError("too-large", message, remedy, self.truncation.length.label.place)
        return int(histories)

    def solve_steady_state(self, values: Mapping[str, Any], *starts: Any) -> StationaryTruncation:
        bewley = self.whole.solve_steady_state(values, *starts)
        for start in starts:
            if isinstance(start, StationaryTruncation) and start.block is self and start.private is bewley:
                # Only a planner's multipliers have moved.
                return StationaryTruncation(self, values, bewley, start.equations)
        return StationaryTruncation(self, values, bewley, cache(partial(self.aggregated, bewley, self.held)))

    def holding(self, constrained: Array) -> TruncatedBlock:
        return TruncatedBlock(self.record, self._values, self._layout, constrained)

    def aggregated(self, bewley: StationaryHouseholds, held: Array | None) -> StationaryHistories:
        """The histories of this distribution."""
        possible = possible_moves(bewley.exogenous.transition, bewley.mass.sum(axis=1))
        key = possible.tobytes()
        if key not in self._histories:
            self._checked_size(possible)
            self._histories = {key: Histories(possible, self.length)}
        histories = self._histories[key]
        held = held if held is not None and held.shape[1] == histories.size else None
        constants = Aggregation(bewley, histories, self.truncation.has_weights, self._share, held)
        return StationaryHistories(self.record, constants, self.moving_inputs)


class StationaryTruncation(StationaryAgents):
    """The private sums are those of `private`, the whole distribution. A planner's are those of the histories.

    The weights are made anew at every point that a search tries, and the planner takes them as given.
    So a root of its conditions is the fixed point of the paper's Algorithm 2.
    """

    def __init__(
        self,
        block: TruncatedBlock,
        values: Mapping[str, Any],
        bewley: StationaryHouseholds,
        equations: Callable[[], StationaryHistories],
    ) -> None:
        # Without a planner, a search never needs the histories.
        self.equations = equations
        self.is_sound = bewley.is_sound
        self.block, self.values, self.private, self.failure = block, values, bewley, bewley.failure
        self.sums: Array = bewley.sums
        self.gross_sums: Array = bewley.gross_sums
        if block.record.adjoint and bewley.failure:
            self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
        elif block.record.adjoint:
            terms = self.outcome.terms[len(bewley.sums) :]
            self.sums = np.r_[bewley.sums, self._planned(self.outcome)]
            self.gross_sums = np.r_[bewley.gross_sums, [sum(np.abs(x).sum() for x in each) for each in terms]]

    @property
    def underlying(self) -> StationaryHouseholds:
        return self.private

    def _planned(self, outcome: Outcome) -> Array:
        return np.array([sum(x.sum() for x in each) for each in outcome.terms[len(self.private.sums) :]])

    def without_planner(self, private: Block, values: Mapping[str, Any]) -> StationaryAgents:
        """The same histories stay constrained."""
        return private.holding(self.constants.held).solve_steady_state(values, self)

    def constrained_set(self) -> ConstrainedSet:
        return ConstrainedSet(self.constants.chosen, self.constants.mismatch)

    @cached_property
    def _solved(self) -> tuple[Course, Outcome]:
        return self.equations().solve(self.values)

    @property
    def constants(self) -> Aggregation:
        return self.equations().constants

    @property
    def draws(self) -> Draws:
        return self.equations().draws

    @property
    def course(self) -> Course:
        return self._solved[0]

    @property
    def outcome(self) -> Outcome:
        return self._solved[1]

    @cached_property
    def fields(self) -> Fields:  # type: ignore[override]
        """The pools' mass and wealth. The whole distribution comes along, for `members_along`."""
        brought = self.course.brought[..., 0]
        promises = {self.block.name + PROMISES: brought[2:]} if self.block.record.adjoint else {}
        return {**self.private.fields, "pools": self.constants.pool_mass[:, 0], "wealth": brought[1], **promises}

    def as_brought(self, fields: Fields) -> Array:
        """Changes of the fields, as a period takes them."""
        check_types(self.private, fields["mass"])
        promises = fields[self.block.name + PROMISES] if self.block.record.adjoint else ()
        return np.array([fields["pools"] / self.fields["pools"], fields["wealth"], *promises])

    def slopes(self, names: Sequence[str]) -> Array:
        """A planner's sums are linear in its multipliers. With anything that households read they move through
        the whole distribution and the weights, so those slopes are differences. A search that holds a set of histories
        takes fewer of its own, and they are then left out."""
        block, result = self.block, np.zeros((len(self.sums), len(names)))
        if self.failure:
            return result * np.nan
        read, count = sorted({ref.name for ref in block.whole.inputs} & set(names)), len(self.private.sums)
        result[:count, [names.index(name) for name in read]] = self.private.slopes(read)
        for index, name in enumerate(names) if block.record.adjoint else ():
            if name in block.inputs and (name not in read or block.held is None):
                step = _DIFFERENCE * max(abs(self.values[name]), 0.1) if name in read else 1.0
                values = {**self.values, name: self.values[name] + step}
                equations = self.equations()
                if name in read:
                    if (bewley := block.whole.solve_steady_state(values, self)).failure:
                        return result * np.nan
                    equations = block.aggregated(bewley, self.constants.held)
                result[count:, index] = (self._planned(equations.solve(values)[1]) - self.sums[count:]) / step
        return result

    @cached_property
    def linear(self) -> LinearHistories:
        return LinearHistories(self)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        inputs = self.block.moving_inputs
        dated = self.linear.symbol(z) * z[:, None, None] ** np.array([ref.lag for ref in inputs])
        return np.asarray(dated @ selection(inputs, names))

    def excess_roots(self, radius: float) -> int:
        return self.linear.saddle.excess_roots(radius)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> TruncatedTransition:
        return TruncatedTransition(self, span, initial, warm_start)

    def priced_ends(self, gaps: Fields, ends: Fields, periods: int) -> Array:
        """What a planner owes outside a private path's dates: its past promises on the first expectations; and at
        the horizon the value of the wealth and mass that are left, less its promises on what is then expected.
        """
        assert self.block.record.adjoint
        fields, name, count = self.fields, self.block.name + PROMISES, len(self.block.record.expectations)
        discount = self.block.record.adjoint.coefficients.values(self.equations().reader(self.values))[-1]
        kept = (fields["pools"] + gaps["pools"]) * (fields[name] + gaps[name]) * ends["surprise"] / discount
        (share, wealth), ahead = ends["brought"][..., -1], self.course.ahead[..., 0]
        of_wealth, *of_mass = ahead[count:]
        left = of_wealth * (share * wealth - fields["wealth"]) + sum(x * (share - 1) for x in of_mass)
        left -= np.sum(fields[name] * share * (ends["ahead"][..., -1] - ahead[:count]), axis=0) / discount
        return np.array([kept.sum(), discount**periods * (fields["pools"] @ left)])

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        """Each pool gets the mean of what the formula gives its members."""
        constants, shape = self.constants, self.block.whole.space.shape
        moved = flat(settings[-1].value.kernel(CrossSection(values, self.private.section.fields))[0], shape).reshape(
            shape
        )
        members = constants.pool_distributions
        wealth = np.sum(np.where(members > 0, members * moved[constants.histories.pools[:, -1]], 0.0), axis=1)
        if not np.isfinite(wealth).all():
            label = settings[-1].value.label
            raise InputError("bad-number", f"{label.text} is not finite for some agents.", "Mend it.", label.place)
        return self.fields | self.private.redistributed(settings, values) | {"wealth": wealth}

    def taking_over(self, old: StationaryAgents) -> Fields:
        """`fields`, for households who come from another policy's steady state, truncated or not."""
        (bewley,) = private_households([old])
        mass, members = pools_of(bewley, self.constants.histories)
        return self.fields | bewley.fields | {"pools": mass[:, 0], "wealth": members @ self.block.nodes[0]}

    def members_along(self, span: Span, gaps: Fields, panel: Callable[[], Panel]) -> Panel:
        """What the whole distribution does at a path's aggregates, from these gaps to the steady fields."""
        transition = self.private.solve_transition(span, {"mass": self.private.end_mass + gaps["mass"]}, {})
        transition.inspect()
        return transition.panel()

    def holdings(self, fields: Fields) -> dict[str, float]:
        return {short_name(self.constants.state): float(fields["pools"] @ fields["wealth"])}

    def inspect(self) -> list[Notice]:
        return [*self.private.inspect(), *warnings_of(self.constants, self.block.truncation.constrained_mass is None)]

    def panel(self) -> Panel:
        return build_panel(self, self.course, self.constants.chances, dated=False)

"""Households, as the aggregate solvers see them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hagrid.agents.capabilities import EulerError, Investors, Lifetimes, Preferences, SecondOrderAgents, SolvedPath
from hagrid.agents.checks import check_on_grid
from hagrid.agents.households import inspection
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.discretisation import Discretisation
from hagrid.agents.households.euler import euler_errors
from hagrid.agents.households.fake_news import jacobians_by_name
from hagrid.agents.households.lifetimes import HouseholdLifetimes
from hagrid.agents.households.linear import LinearHouseholds, Linearisation
from hagrid.agents.households.panels import build_panel, marginal_propensities
from hagrid.agents.households.paths import HouseholdTransition
from hagrid.agents.households.processes import exogenous
from hagrid.agents.households.recursions import selection
from hagrid.agents.households.steady import SteadyHouseholds, solve_households
from hagrid.agents.interface import Block, Draft, Fields, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, Place
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import HouseholdHessians, Ref, Setting, short_name

# The last steps of a search move the inputs by less than this, which changes no slope that steers it.
_SAME_RELATIVE, _SAME_ABSOLUTE = 3e-5, 1e-7


class HouseholdBlock(Discretisation, Block):
    def solve_steady_state(self, values: Mapping[str, Any], *starts: StationaryAgents) -> StationaryHouseholds:
        inputs = np.array([values[ref.name] for ref in self.inputs])
        own = (start.underlying for start in starts)
        known = [start for start in own if isinstance(start, StationaryHouseholds)]
        for start in known:
            if start.block is self and np.array_equal(start.inputs, inputs):
                return start
        usable = (start for start in known if start.is_sound and start.block.chain_sizes == self.chain_sizes)
        return StationaryHouseholds(self, values, inputs, next(usable, None))


class _Slopes(NamedTuple):
    """The slopes of the sums by `names`, which hold near `inputs`."""

    names: tuple[str, ...]
    inputs: Array
    matrix: Array
    is_borrowed: bool = False


class StationaryHouseholds(StationaryAgents):
    """If it cannot be solved, `failure` says why and the sums are NaN, so that a search can step back."""

    block: HouseholdBlock

    def __init__(
        self, block: HouseholdBlock, values: Mapping[str, Any], inputs: Array, start: StationaryHouseholds | None
    ) -> None:
        self.block = block
        self.inputs = inputs
        self.failure: HagridError | None = None
        self._slopes: _Slopes | None = start._slopes_for(block, inputs) if start else None
        self._exogenous = exogenous(block.record.processes, CrossSection(values, {}))
        try:
            self._steady = solve_households(block, values, self._exogenous, start.steady if start else None)
        except HagridError as error:
            # Its traceback would keep `start` alive.
            self.failure = error.with_traceback(None)
            self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
            self.fields = {}
            self.is_sound = False
        else:
            self.sums = self._steady.sums
            self.gross_sums = self._steady.gross_sums
            self.fields = {"mass": self._steady.end_mass}
            # Starving reproduces itself at any prices, so it is no start for other ones.
            self.is_sound = not inspection.is_starving(self._steady)

    @property
    def steady(self) -> SteadyHouseholds:
        """Raises the failure, if there is one."""
        if self.failure:
            raise self.failure
        return self._steady

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.steady)

    def _slopes_for(self, block: HouseholdBlock, inputs: Array) -> _Slopes | None:
        """Slopes from another grid or calibration serve for the first step on this one, and for no other."""
        if self._slopes is None or self._slopes.is_borrowed:
            return None
        return self._slopes if block is self.block else self._slopes._replace(inputs=inputs, is_borrowed=True)

    def slopes(self, names: Sequence[str]) -> Array:
        if self.failure:
            return np.full((len(self.sums), len(names)), np.nan)
        known = self._slopes
        if (
            known is None
            or known.names != tuple(names)
            or not np.allclose(self.inputs, known.inputs, _SAME_RELATIVE, _SAME_ABSOLUTE)
        ):
            refs = [ref for ref in self.block.inputs if ref.name in names]
            matrix = LinearHouseholds(self.steady, refs).long_run(selection(refs, names))
            self._slopes = known = _Slopes(tuple(names), self.inputs, matrix)
        return known.matrix

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self.linearisation.fake_news.symbol_by_name(z, names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> HouseholdTransition:
        return HouseholdTransition(self.linearisation, span, initial["mass"], warm_start, draft)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        block, end_mass = self.block, self.steady.end_mass
        section = CrossSection(values, self.steady.section.fields)
        moved = [flat(points, block.space.shape) for points in block.space.points]
        for setting in settings:
            state = block.choice.states.index(setting.name)
            moved[state] = flat(setting.value.kernel(section)[0], block.space.shape)
            check_on_grid(setting, moved[state], block.nodes[state], end_mass)
        return {"mass": block.motion.after_choice(end_mass, [np.nan_to_num(each) for each in moved]).ravel()}

    def holdings(self, fields: Fields) -> dict[str, float]:
        mass = fields["mass"].reshape(self.block.space.shape)
        old_states = self.block.choice.old_states
        return {short_name(name): float(np.sum(mass * points)) for (name, _), points in old_states.items()}

    def inspect(self) -> list[Notice]:
        return inspection.inspect_steady_state(self.steady)

    def is_at_top(self) -> bool:
        return inspection.is_at_top(self.steady)

    def top_notices(self, wide: StationaryAgents | None) -> list[Notice]:
        return inspection.top_notices(self.steady, wide.steady if isinstance(wide, StationaryHouseholds) else None)

    def is_riskless(self) -> bool:
        origins, arrivals = np.nonzero(self._exogenous.transition)
        stay_put = all(np.array_equal(x[origins], x[arrivals]) for x in self._exogenous.values.values())
        return bool(self.block.nodes) and stay_put

    def panel(self) -> Panel:
        steady = self.steady
        propensities = marginal_propensities(self.block.choice, steady.policies)
        return build_panel(steady, [steady.policies.section], steady.mass[None], [propensities], dated=False)

    def on_lower_bound(self, state: str) -> Array | None:
        """1 for a choice on the bound, falling to 0 at one cell above it.

        That is how the distribution itself splits a choice between nodes. A plain count would jump with the
        parameters, whenever a node leaves the bound.
        """
        block, section = self.block, self.steady.policies.section
        index = block.choice.states.index(state)
        if not block.record.has_limit[2 * index]:
            return None
        nodes = block.nodes[index]
        limit = np.maximum(block.record.limits.values(section)[2 * index], nodes[0])
        width = np.interp(limit, nodes[:-1], np.diff(nodes))
        shares = np.clip(1 - (section.field(state) - limit) / width, 0.0, 1.0)
        return flat(shares, block.space.shape).reshape([*block.chain_sizes, *block.space.sizes])

    def jacobians(self, names: Sequence[str], periods: int) -> Array:
        return jacobians_by_name(self.linearisation.recursions, names, periods)

    def euler_errors(self) -> list[EulerError]:
        return list(euler_errors(self.steady))

    def lifetimes(self, preferences: Preferences, path: SolvedPath | None) -> Lifetimes:
        return HouseholdLifetimes(self.steady, preferences, path)

    def second_order(self, hessians: HouseholdHessians) -> SecondOrderAgents:
        # Few runs need second derivatives, and start-up is part of the speed.
        from hagrid.agents.households.second_order.operators import SecondOrderHouseholds

        return SecondOrderHouseholds(self.linearisation.recursions, hessians)

    def investors(self, risky: Ref, place: Place | None) -> Investors | None:
        from hagrid.agents.households.second_order.investors import HouseholdInvestors

        if not self.block.nodes or risky not in self.block.moving_inputs:
            return None
        return HouseholdInvestors(self.linearisation.recursions, risky, place)

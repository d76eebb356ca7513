"""A block of households, and its steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from hagrid.agents.grids import Layout, for_search, lay_out
from hagrid.agents.households import inspection
from hagrid.agents.households.choice.period import Choice
from hagrid.agents.households.choice.stationary import Start, StationaryChoice, stationary_choice
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear import LinearHouseholds, selection
from hagrid.agents.households.motion.period import Motion
from hagrid.agents.households.motion.stationary import StationaryMotion
from hagrid.agents.households.panels import build_panel, marginal_propensities
from hagrid.agents.households.paths import HouseholdTransition
from hagrid.agents.households.processes import exogenous, fault_in
from hagrid.agents.households.space import Space
from hagrid.agents.interface import Block, Draft, Fields, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, SolveError
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import Households, Label, Ref, Setting, short_name

_MOST_POINTS = 5_000_000
# Nodes for each state while a steady state is sought, by the number of states.
_COARSE_NODES = {1: 80, 2: 20}
# The last steps of a search move the inputs by less than this, which changes no slope that steers it.
_SAME_RELATIVE, _SAME_ABSOLUTE = 3e-5, 1e-7


def inputs_of(record: Households) -> list[Ref]:
    """The aggregates, steady values and calibrated parameters that a block reads."""
    refs = {ref for group in record.groups() for _, ref in group.reads}
    return sorted(ref for ref in refs if ref.kind in ("aggregate", "steady", "parameter"))


def _choice_and_motion(record: Households, space: Space, types: Array) -> tuple[Choice, Motion]:
    if record.loops is None:
        return Choice(record, space), Motion(space, types)
    from hagrid.agents.households.compiled.choice import CompiledChoice
    from hagrid.agents.households.compiled.motion import CompiledMotion

    return CompiledChoice(record, space, record.loops), CompiledMotion(space, types, record.loops)


class HouseholdBlock(Block):
    def __init__(self, record: Households, values: Mapping[str, Any], layout: Layout) -> None:
        self.record, self.name = record, record.name
        self.rows = [row for rows, _ in record.totals for row in rows]
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.grids: dict[str, Array] = {}
        self.inputs = inputs_of(record)
        self.moving_inputs = [ref for ref in self.inputs if ref.kind == "aggregate"]
        self.chain_inputs = {ref for process in record.processes for _, ref in process.arguments.reads}

        anywhere = {ref.name: np.float64(0.5) for ref in self.inputs} | dict(values)
        chains = exogenous(record.processes, CrossSection(anywhere, {})).chains
        if not self.chain_inputs and (fault := fault_in(record.processes, chains)):
            raise fault
        self.chain_sizes = [len(chain.values) for chain in chains]
        self.types = reduce(
            lambda types, each: np.add.outer(types * len(each), each).ravel(),
            (np.arange(n) * (x.kind == "types") for x, n in zip(record.processes, self.chain_sizes)),
            np.zeros(1, dtype=int),
        )
        self.nodes = [lay_out(grid, values, layout.refinements) for grid in record.grids]
        if (points := len(self.types) * int(np.prod([len(each) for each in self.nodes]))) > _MOST_POINTS:
            message = f"'{self.name}' has {points:,} grid points; the limit is {_MOST_POINTS:,}."
            raise InputError("too-large", message, "Use fewer.", record.grids[0].arguments.label.place)
        if layout.coarse:
            self.nodes = [for_search(each, _COARSE_NODES[len(self.nodes)], layout.wide) for each in self.nodes]
        self.space = Space(self.nodes, len(self.types))
        self.size = self.space.size // 4
        self.choice, self.motion = _choice_and_motion(record, self.space, self.types)

    def solve_steady_state(self, values: Mapping[str, Any], *starts: Any) -> StationaryHouseholds:
        inputs = np.array([values[ref.name] for ref in self.inputs])
        known: list[StationaryHouseholds] = [start.underlying for start in starts]
        for steady in known:
            if steady.block is self and np.array_equal(steady.inputs, inputs):
                return steady
        usable = (steady for steady in known if steady.is_sound and steady.block.chain_sizes == self.chain_sizes)
        return StationaryHouseholds(self, values, inputs, next(usable, None))

    def moved_here(self, start: StationaryHouseholds) -> tuple[Start, Array | None]:
        """Another steady state's expectations, choices and distribution, on this grid."""
        policies, other, mass = start.policies, start.block, start.end_mass
        expected = policies.expected
        if other.space.shape == self.space.shape:
            return Start(expected, policies.section, start.orientation), mass
        shape, space = self.space.shape, other.space
        starts = np.repeat(np.arange(shape[0]) * space.shape[1], shape[1])
        lottery = space.locate([flat(points, shape) for points in self.space.points], starts)
        levels, _ = other.choice.expectations(policies.section, expected).at(lottery)
        fields = {
            (name, 0): lottery.interpolate(flat(policies.section.field(name), space.shape))[0].reshape(shape)
            for name in self.record.joint.unknowns
        }
        return Start(np.reshape(levels, (-1, *shape)), CrossSection({}, fields), start.orientation), None


class _Slopes(NamedTuple):
    """The slopes of the sums by `names`, which hold near `inputs`."""

    names: tuple[str, ...]
    inputs: Array
    matrix: Array
    is_borrowed: bool = False


class StationaryHouseholds(StationaryAgents):
    """If it cannot be solved, `failure` says why and the sums are NaN, so that a search can step back.

    `mass` is the distribution after the period's draw, and `end_mass` that after its choices. It keeps nothing of
    `start` but its preconditioners and slopes, so a chain of steady states holds no old ones alive.
    """

    def __init__(
        self, block: HouseholdBlock, values: Mapping[str, Any], inputs: Array, start: StationaryHouseholds | None
    ) -> None:
        self.block, self.inputs = block, inputs
        self.failure: HagridError | None = None
        self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
        self._slopes: _Slopes | None = start._slopes_for(block, inputs) if start else None
        alike = start if start and start.block.space.shape == block.space.shape else None
        self.expectations_solver: FixedPointSolver = FixedPointSolver(alike.expectations_solver if alike else None)
        self._mass_solver = FixedPointSolver(alike.forward.solver if alike else None)
        self.exogenous = exogenous(block.record.processes, CrossSection(values, {}))
        self.section = CrossSection(values, self.exogenous.values | block.choice.old_states)
        try:
            self._solve(start)
        except HagridError as error:
            # Its traceback would keep `start` alive.
            self.failure = error.with_traceback(None)
        # Starving reproduces itself at any prices, so it is no start for other ones.
        self.is_sound = not self.failure and not inspection.is_starving(self)

    def _slopes_for(self, block: HouseholdBlock, inputs: Array) -> _Slopes | None:
        """Slopes from another grid or calibration serve for the first step on this one, and for no other."""
        if self._slopes is None or self._slopes.is_borrowed:
            return None
        return self._slopes if block is self.block else self._slopes._replace(inputs=inputs, is_borrowed=True)

    def _solve(self, start: StationaryHouseholds | None) -> None:
        block, choice, transition = self.block, self.block.choice, self.exogenous.transition
        if fault := fault_in(block.record.processes, self.exogenous.chains):
            raise fault
        inspection.check_room(choice, self.section)
        policies, mass = block.moved_here(start) if start else (None, None)
        self.policies, self.orientation = self._policies(policies)
        section = self.policies.section
        self.forward = StationaryMotion(block.motion, choice.chosen(section), transition, self._mass_solver)
        self.end_mass = self.forward.distribution(self.exogenous.weights, mass)
        self.mass = block.motion.after_draw(self.end_mass, transition)
        self.fields = {"mass": self.end_mass}
        terms = [flat(x, block.space.shape) for _, group in block.record.totals for x in group.values(section)]
        self.summands = np.reshape(terms, (-1, block.space.size))
        if self.policies.infeasible is not None:
            self.summands = np.nan_to_num(self.summands, posinf=0.0, neginf=0.0)
        self.sums, self.gross_sums = self.summands @ self.mass.ravel(), np.abs(self.summands) @ self.mass.ravel()

    def _policies(self, start: Start | None) -> StationaryChoice:
        block = self.block
        arguments = block.choice, self.section, self.exogenous.transition
        if start:
            try:
                return stationary_choice(*arguments, start, self.expectations_solver)
            except SolveError:
                pass
        return stationary_choice(*arguments, None, self.expectations_solver)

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
            matrix = LinearHouseholds(self, refs).long_run(selection(refs, names))
            self._slopes = known = _Slopes(tuple(names), self.inputs, matrix)
        return known.matrix

    @cached_property
    def linear(self) -> LinearHouseholds:
        return LinearHouseholds(self, self.block.moving_inputs)

    @cached_property
    def fake_news(self) -> FakeNews:
        return FakeNews(self.linear, with_tails=True)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self.fake_news.symbol_by_name(z, names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> HouseholdTransition:
        return HouseholdTransition(self, span, initial["mass"], warm_start, draft)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        space, section = self.block.space, CrossSection(values, self.section.fields)
        moved = dict(zip(self.block.choice.states, space.points))
        for setting in settings:
            moved[setting.name] = setting.value.kernel(section)[0]
            nodes = self.block.nodes[list(moved).index(setting.name)]
            chosen = flat(moved[setting.name], space.shape)
            if not self.end_mass[~((chosen >= nodes[0] - 1e-12) & (chosen <= nodes[-1] + 1e-12))].sum() < 1e-6:
                message = f"{setting.value.label.text} puts some agents off their grid."
                raise InputError("bad-grid", message, "Widen the grid.", setting.value.label.place)
        chosen_states = [np.nan_to_num(flat(each, space.shape)) for each in moved.values()]
        return {"mass": self.block.motion.after_choice(self.end_mass, chosen_states).ravel()}

    def holdings(self, fields: Fields) -> dict[str, float]:
        mass, old_states = fields["mass"].reshape(self.block.space.shape), self.block.choice.old_states
        return {short_name(name): float(np.sum(mass * points)) for (name, _), points in old_states.items()}

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return inspection.inspect_steady_state(self)

    def is_at_top(self) -> bool:
        return inspection.is_at_top(self)

    def top_notices(self, wide: StationaryHouseholds | None) -> list[Notice]:
        return inspection.top_notices(self, wide)

    def is_riskless(self) -> bool:
        return inspection.is_riskless(self)

    def panel(self) -> Panel:
        policies = self.policies
        propensities = marginal_propensities(self.block.choice, policies)
        return build_panel(self, [policies.section], self.mass[None], [propensities], dated=False)


def private_households(rests: Sequence[StationaryAgents]) -> list[StationaryHouseholds]:
    """The households among these blocks, without what a planner adds to them."""
    own = (steady.underlying for steady in rests)
    return [steady for steady in own if isinstance(steady, StationaryHouseholds)]

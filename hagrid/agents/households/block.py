"""A block of households, and its steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from hagrid.agents.grids import Layout, for_search, lay_out
from hagrid.agents.households import inspection
from hagrid.agents.households.cell import Cell, flat
from hagrid.agents.households.distribution import Forward
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.inverter import Inverter
from hagrid.agents.households.linear import LinearHouseholds, selection
from hagrid.agents.households.panels import build_panel, marginal_propensities
from hagrid.agents.households.paths import HouseholdTransition
from hagrid.agents.households.policies import Policies, stationary_policies
from hagrid.agents.households.processes import exogenous, fault_in
from hagrid.agents.households.space import Space
from hagrid.agents.households.step import Stepper
from hagrid.agents.interface import Fields, Memory, StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, SolveError
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import Households, Label, Ref, Setting, short_name

_MOST_POINTS = 5_000_000
# Nodes for each state while a steady state is sought, by the number of states.
_COARSE_NODES = {1: 80, 2: 20}


def inputs_of(record: Households) -> list[Ref]:
    """The aggregates, steady values and calibrated parameters that a block reads."""
    refs = {ref for group in record.groups() for _, ref in group.reads}
    return sorted(ref for ref in refs if ref.kind in ("aggregate", "steady", "parameter"))


def _stepper(record: Households, space: Space) -> Stepper:
    if record.loops is None:
        return Stepper(record, space)
    from hagrid.agents.households.compiled.stepper import CompiledStepper

    return CompiledStepper(record, space, record.loops)


class HouseholdBlock:
    """Remembers its last steady state, as the start for the next."""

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
        chains = exogenous(record.processes, Cell(anywhere, {})).chains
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
        self.stepper = _stepper(record, self.space)
        self.backward_inverter, self.forward_inverter = Inverter(), Inverter()
        self.last: StationaryHouseholds | None = None
        self._latest: StationaryHouseholds | None = None

    def at_rest(self, values: Mapping[str, Any]) -> StationaryHouseholds:
        key = np.array([values[ref.name] for ref in self.inputs])
        if self._latest is None or not np.array_equal(key, self._latest.key):
            self._latest = StationaryHouseholds(self, values, key)
            # Starving reproduces itself at any prices, so it is no start for other ones.
            if not self._latest.failure and not inspection.is_starving(self._latest):
                self.last = self._latest
        return self._latest

    def start_from(self, steady: Any) -> None:
        steady = steady.underlying
        if not steady.failure:
            self._latest = None
            self.last = steady
            self.stepper.conditions.orientation[:] = steady.block.stepper.conditions.orientation

    def warm_start(self) -> tuple[tuple[Array, Cell] | None, Array | None]:
        """The last expectations, choices and distribution, moved to this grid."""
        if self.last is None:
            return None, None
        (expected, step), other, mass = self.last.policies, self.last.block, self.last.end_mass
        if other.space.shape == self.space.shape:
            return (expected, step.cell), mass
        shape, space = self.space.shape, other.space
        starts = np.repeat(np.arange(shape[0]) * space.shape[1], shape[1])
        lottery = space.locate([flat(points, shape) for points in self.space.points], starts)
        levels, _ = other.stepper.expectations(step.cell, expected).at(lottery)
        fields = {
            (name, 0): lottery.interpolate(flat(step.cell.field(name), space.shape))[0].reshape(shape)
            for name in self.record.joint.unknowns
        }
        return (np.reshape(levels, (-1, *shape)), Cell({}, fields)), None


class StationaryHouseholds(StationaryAgents):
    """If it cannot be solved, `failure` says why and the sums are NaN, so that a search can step back.

    `mass` is the distribution after the period's draw, and `end_mass` that after its choices.
    """

    def __init__(self, block: HouseholdBlock, values: Mapping[str, Any], key: Array) -> None:
        self.block, self.key = block, key
        self.failure: HagridError | None = None
        self.sums = self.gross_sums = np.full(len(block.rows), np.nan)
        self._slopes: dict[tuple[str, ...], tuple[Array, Array]] = {}
        self._has_borrowed = False
        self.exogenous = exogenous(block.record.processes, Cell(values, {}))
        self.cell = Cell(values, self.exogenous.values | block.stepper.old_states)
        try:
            self._solve()
        except HagridError as error:
            self.failure = error

    def _solve(self) -> None:
        block, stepper, transition = self.block, self.block.stepper, self.exogenous.transition
        if fault := fault_in(block.record.processes, self.exogenous.chains):
            raise fault
        inspection.check_room(stepper, self.cell)
        start, mass = block.warm_start()
        self.policies = self._policies(start)
        cell = self.policies.step.cell
        lottery = block.space.locate([cell.field(name) for name in stepper.states])
        self.forward = Forward(lottery.matrix(lottery.weights()), transition, block.types, block.forward_inverter)
        self.end_mass = self.forward.stationary(self.exogenous.weights, mass)
        self.mass = transition.T @ self.end_mass.reshape(block.space.shape)
        self.fields = {"mass": self.end_mass}
        terms = [flat(x, block.space.shape) for _, group in block.record.totals for x in group.values(cell)]
        self.summands = np.reshape(terms, (-1, block.space.size))
        if self.policies.step.infeasible is not None:
            self.summands = np.nan_to_num(self.summands, posinf=0.0, neginf=0.0)
        self.sums, self.gross_sums = self.summands @ self.mass.ravel(), np.abs(self.summands) @ self.mass.ravel()
        if block.last and not block.last._has_borrowed:
            # Slopes from another grid serve for the first step on this one, and for no other.
            self._has_borrowed = moved = block.last.block is not block
            self._slopes = {names: (self.key if moved else key, x) for names, (key, x) in block.last._slopes.items()}

    def _policies(self, start: tuple[Array, Cell] | None) -> Policies:
        block = self.block
        arguments = block.stepper, self.cell, self.exogenous.transition
        if start:
            try:
                return stationary_policies(*arguments, start, block.backward_inverter)
            except SolveError:
                pass
        return stationary_policies(*arguments, None, block.backward_inverter)

    def slopes(self, names: Sequence[str]) -> Array:
        if self.failure:
            return np.full((len(self.sums), len(names)), np.nan)
        # The last steps of a search move the inputs too little to change their slopes.
        known = self._slopes.get(tuple(names))
        if known is None or not np.allclose(self.key, known[0], rtol=3e-5, atol=1e-7):
            inputs = [ref for ref in self.block.inputs if ref.name in names]
            known = self.key, LinearHouseholds(self, inputs).long_run(selection(inputs, names))
            self._slopes = {tuple(names): known}
        return known[1]

    @cached_property
    def linear(self) -> LinearHouseholds:
        return LinearHouseholds(self, self.block.moving_inputs)

    @cached_property
    def fake_news(self) -> FakeNews:
        return FakeNews(self.linear, with_tails=True)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self.fake_news.symbol_by_name(z, names)

    def solve_transition(self, span: Span, initial: Fields, memory: Memory) -> HouseholdTransition:
        return HouseholdTransition(self, span, initial["mass"], memory)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        space, cell = self.block.space, Cell(values, self.cell.fields)
        moved = dict(zip(self.block.stepper.states, space.points))
        for setting in settings:
            moved[setting.name] = setting.value.kernel(cell)[0]
            nodes = self.block.nodes[list(moved).index(setting.name)]
            chosen = flat(moved[setting.name], space.shape)
            if not self.end_mass[~((chosen >= nodes[0] - 1e-12) & (chosen <= nodes[-1] + 1e-12))].sum() < 1e-6:
                message = f"{setting.value.label.text} puts some agents off their grid."
                raise InputError("bad-grid", message, "Widen the grid.", setting.value.label.place)
        chosen_states = [np.nan_to_num(flat(each, space.shape)) for each in moved.values()]
        return {"mass": space.locate(chosen_states).scatter(self.end_mass).ravel()}

    def holdings(self, fields: Fields) -> dict[str, float]:
        mass, old_states = fields["mass"].reshape(self.block.space.shape), self.block.stepper.old_states
        return {short_name(name): float(np.sum(mass * points)) for (name, _), points in old_states.items()}

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return inspection.inspect_steady_state(self)

    def panel(self) -> Panel:
        expected, step = self.policies
        propensities = marginal_propensities(self.block.stepper, step, expected)
        return build_panel(self, [step.cell], self.mass[None], [propensities], dated=False)


def private_households(rests: Sequence[StationaryAgents]) -> list[StationaryHouseholds]:
    """The households among these blocks, without what a planner adds to them."""
    own = (steady.underlying for steady in rests)
    return [steady for steady in own if isinstance(steady, StationaryHouseholds)]

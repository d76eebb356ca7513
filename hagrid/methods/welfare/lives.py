"""Expected discounted utility, for each state that an agent can hold before date 0.

Choices stay as they were solved. Only the consumption that enters utility is scaled.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hagrid.agents.diffusion import banded
from hagrid.agents.diffusion.stationary import StationaryDiffusion
from hagrid.agents.households.block import StationaryHouseholds, private_households
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.panels import name_in_panel
from hagrid.agents.households.processes import exogenous
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.points import Point, Span
from hagrid.runtime.records import CONSUMPTION_SCALE, Experiment, Setting
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState

# Utility need not be defined where there is less mass than this.
NOBODY = 1e-12


class Lives(ABC):
    """Agents who follow `path` and then rest in `steady`, or with no path rest in it throughout.

    Arrays over the agents' states are flat. `mass` and `states` are those of the steady state.
    """

    mass: Array
    states: dict[tuple[str, int], Array]

    def __init__(self, experiment: Experiment, steady: SteadyState, path: Path | None) -> None:
        self._options, self._values = experiment.options, steady.values
        self._span = path.problem.span(path.deviations) if path else None

    @abstractmethod
    def at_rest(self, scales: Array) -> Array:
        """The values in the steady state, with a row for each scale of consumption."""

    @abstractmethod
    def _before(self, span: Span, scales: Array, values: Array) -> Array:
        """The values before the path, from those after it."""

    @abstractmethod
    def moves(self, settings: Sequence[Setting], values: dict[str, Any]) -> Any:
        """The matrix of chances with which these settings send each state to each other."""

    def along(self, scales: Array) -> Array:
        values = self.at_rest(scales)
        return self._before(self._span, scales, values) if self._span else values

    def shaped(self, array: Array) -> Array:
        """With the axes of the block's panel."""
        return array

    def _scaled(self, scales: Array | float) -> dict[str, Any]:
        return {**self._values, CONSUMPTION_SCALE: scales}

    def _utility(self, at: Any, mass: Array) -> Array:
        flow = self._options["utility"].kernel(at)[0]
        return np.where((mass <= NOBODY) & ~np.isfinite(flow), 0.0, flow)

    def _impatience_fault(self) -> InputError:
        label = self._options["discount"].label
        message = f"With {label.text}, the discount factor for one period is not between 0 and 1 in the long run."
        return InputError("bad-number", message, "Check the parameters in it.", label.place)


class OneLife(Lives):
    """A representative agent."""

    def __init__(self, experiment: Experiment, steady: SteadyState, path: Path | None) -> None:
        super().__init__(experiment, steady, path)
        self.mass, self.states = np.ones(1), {}
        self._factor = self._options["discount"].kernel(Point(self._values))[0]
        if not 0 < self._factor < 1:
            raise self._impatience_fault()

    def at_rest(self, scales: Array) -> Array:
        return np.asarray(self._utility(Point(self._scaled(scales[:, None])), self.mass) / (1 - self._factor))

    def _before(self, span: Span, scales: Array, values: Array) -> Array:
        flows = self._utility(replace(span, values=self._scaled(scales)), self.mass)
        weights = np.cumprod(np.r_[1.0, span.table(self._options["discount"].kernel(span))[:, 0]])
        return np.asarray((weights[:-1] @ flows)[:, None] + weights[-1] * values)

    def moves(self, settings: Sequence[Setting], values: dict[str, Any]) -> Any:
        return np.ones((1, 1))


class DiscreteLives(Lives):
    """With the draw P and the lottery L over chosen states, W(t) = P(t) (u(t) + beta(t) L(t) W(t + 1))."""

    def __init__(self, experiment: Experiment, steady: SteadyState, path: Path | None, index: int) -> None:
        super().__init__(experiment, steady, path)
        self._stationary: StationaryHouseholds = private_households([steady.agents[index]])[0]
        stationary, self._space = self._stationary, self._stationary.block.space
        self.mass = stationary.end_mass
        self.states = {key: flat(x, self._space.shape) for key, x in stationary.section.fields.items()}
        self._section = CrossSection(self._values, stationary.policies.section.fields)
        draw = sparse.kron(stationary.exogenous.transition, sparse.eye_array(self._space.shape[1]))
        system = sparse.csc_array(sparse.eye_array(self._space.size) - draw @ self._onwards(self._section))
        try:
            self._solve = splu(system).solve
        except RuntimeError:
            raise self._impatience_fault() from None
        durations = self._solve(np.ones(self._space.size))
        if not np.all((durations > 1) & (durations < 1e10)):
            raise self._impatience_fault()
        self._dates = self._read(self._span, path.panels[index]().arrays) if path and self._span else []

    def _onwards(self, section: CrossSection) -> Any:
        """beta L."""
        lottery = self._space.locate([section.field(name) for name in self._stationary.block.choice.states])
        discount = flat(self._options["discount"].kernel(section)[0], self._space.shape)
        return lottery.matrix([discount * weight for weight in lottery.weights()])

    def _read(self, span: Span, arrays: dict[str, Any]) -> list[tuple[CrossSection, Array, Array, Any]]:
        """Each date's choices, distribution, draw and discounted lottery."""
        block, dates, draw = self._stationary.block, [], self._stationary.exogenous
        names = {name: name_in_panel(name) for name in (*block.choice.states, *block.record.variables)}
        for date in range(span.periods):
            fields = {(name, 0): arrays[short][1][date].reshape(self._space.shape) for name, short in names.items()}
            section = CrossSection(self._values, self._section.fields | fields, span, span.start + date)
            draw = exogenous(block.record.processes, section) if block.chain_inputs else draw
            section, mass = section.replaced(draw.values), arrays["mass"][1][date].reshape(self._space.shape)
            dates.append((section, mass, draw.transition, self._onwards(section)))
        return dates

    def _flows(self, section: CrossSection, scales: Array, mass: Array) -> Array:
        return self._utility(
            CrossSection(self._scaled(scales[:, None, None]), section.fields, section.span, section.row), mass
        )

    def at_rest(self, scales: Array) -> Array:
        flows = self._stationary.exogenous.transition @ self._flows(self._section, scales, self._stationary.mass)
        return np.asarray(self._solve(flows.reshape(len(scales), -1).T).T)

    def _before(self, span: Span, scales: Array, values: Array) -> Array:
        for section, mass, transition, onwards in reversed(self._dates):
            later = (onwards @ values.T).T.reshape(-1, *self._space.shape)
            values = (transition @ (self._flows(section, scales, mass) + later)).reshape(len(scales), -1)
        return values

    def moves(self, settings: Sequence[Setting], values: dict[str, Any]) -> Any:
        moved = {name: self.states[name, -1] for name in self._stationary.block.choice.states}
        moved |= {x.name: x.value.kernel(CrossSection(values, self.states))[0] + 0 * self.mass for x in settings}
        lottery = self._space.locate([np.nan_to_num(each) for each in moved.values()])
        return lottery.matrix(lottery.weights())

    def shaped(self, array: Array) -> Array:
        return array.reshape([*self._stationary.block.chain_sizes, *self._space.sizes])


class ContinuousLives(Lives):
    """The value's own equation, with the scaled utility as its right side."""

    def __init__(self, experiment: Experiment, steady: SteadyState, path: Path | None, index: int) -> None:
        super().__init__(experiment, steady, path)
        stationary = steady.agents[index]
        assert isinstance(stationary, StationaryDiffusion)
        self._stationary, block, self._sweep = stationary, stationary.block, stationary.block.agents.sweeps[0]
        self.mass = stationary.mass
        self.states = {(name, 0): block.along(name, x) for name, x in block.axes(self._values).items()}
        if path and self._span:
            self._span = replace(self._span, grids=block.grids, fields=path.fields[index])
            self._value = stationary.value_along(self._span)

    def at_rest(self, scales: Array) -> Array:
        flows = self._utility(replace(self._stationary.point, values=self._scaled(scales[:, None])), self.mass)
        return banded.solve(self._stationary.bands(self._sweep), flows)

    def _before(self, span: Span, scales: Array, values: Array) -> Array:
        mass = span.field(self._stationary.block.mass_name)
        flows = (self._utility(replace(span, values=self._scaled(scale)), mass) for scale in scales)
        return np.array([self._value(flow, last) for flow, last in zip(flows, values)])

    def moves(self, settings: Sequence[Setting], values: dict[str, Any]) -> Any:
        return self._stationary.lottery(settings[0], values)

    def shaped(self, array: Array) -> Array:
        return self._stationary.block.shaped(array)


def lives_of(experiment: Experiment, steady: SteadyState, path: Path | None) -> Lives:
    assert experiment.comparison is not None
    if not (agents := experiment.comparison.agents):
        return OneLife(experiment, steady, path)
    index = [block.name for block in steady.economy.blocks].index(agents)
    kind = ContinuousLives if isinstance(steady.agents[index], StationaryDiffusion) else DiscreteLives
    return kind(experiment, steady, path, index)

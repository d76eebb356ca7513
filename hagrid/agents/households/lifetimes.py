"""Households' expected discounted utility, under the choices that they were found to make."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hagrid.agents.capabilities import Lifetimes, Preferences, SolvedPath
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.panels import name_in_panel
from hagrid.agents.households.processes import exogenous
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array
from hagrid.runtime.records import Setting

# A discounted lifetime of more periods than this is a discount factor of 1, and its rounding.
_LONGEST_LIFETIME = 1e10


class _Period(NamedTuple):
    """One date's choices, its distribution, the draw P that opens it, and beta L."""

    section: CrossSection
    mass: Array
    transition: Array
    discounted_lottery: sparse.csr_array


class HouseholdLifetimes(Lifetimes):
    """With the draw P and the lottery L over chosen states, W(t) = P(t) (u(t) + beta(t) L(t) W(t + 1))."""

    def __init__(self, steady: SteadyHouseholds, preferences: Preferences, path: SolvedPath | None) -> None:
        self._steady = steady
        self._preferences = preferences
        self._space = space = steady.block.space
        self.mass = steady.end_mass
        self.states = {key: flat(x, space.shape) for key, x in steady.section.fields.items()}
        self._section = CrossSection(preferences.values, steady.policies.section.fields)
        draw = sparse.kron(steady.exogenous.transition, sparse.eye_array(space.shape[1]))
        system = sparse.csc_array(sparse.eye_array(space.size) - draw @ self._discounted_lottery(self._section))
        try:
            self._solve = splu(system).solve
        except RuntimeError:
            raise preferences.impatience_fault() from None
        durations = self._solve(np.ones(space.size))
        if not np.all((durations > 1) & (durations < _LONGEST_LIFETIME)):
            raise preferences.impatience_fault()
        self._periods = self._periods_of(path) if path else []

    def _discounted_lottery(self, section: CrossSection) -> sparse.csr_array:
        lottery = self._space.locate(self._steady.block.choice.chosen(section))
        discount = flat(self._preferences.discount_factor(section), self._space.shape)
        return lottery.matrix([discount * weight for weight in lottery.weights()])

    def _periods_of(self, path: SolvedPath) -> list[_Period]:
        block, span = self._steady.block, path.span
        tables = {name: table for name, (_, table) in path.panel().arrays.items()}
        chosen = {name: tables[name_in_panel(name)] for name in (*block.choice.states, *block.record.variables)}
        periods = []
        for date in range(span.periods):
            fields = {(name, 0): table[date].reshape(self._space.shape) for name, table in chosen.items()}
            section = CrossSection(self._preferences.values, self._section.fields | fields, span, span.start + date)
            draw = exogenous(block.record.processes, section) if block.chain_inputs else self._steady.exogenous
            section = section.replaced(draw.values)
            mass = tables["mass"][date].reshape(self._space.shape)
            periods.append(_Period(section, mass, draw.transition, self._discounted_lottery(section)))
        return periods

    def _flows(self, section: CrossSection, scales: Array, mass: Array) -> Array:
        values = self._preferences.scaled(scales[:, None, None])
        return self._preferences.flow(CrossSection(values, section.fields, section.span, section.row), mass)

    def in_steady_state(self, scales: Array) -> Array:
        flows = self._steady.exogenous.transition @ self._flows(self._section, scales, self._steady.mass)
        return np.asarray(self._solve(flows.reshape(len(scales), -1).T).T)

    def along_path(self, scales: Array) -> Array:
        values = self.in_steady_state(scales)
        for section, mass, transition, discounted_lottery in reversed(self._periods):
            later = (discounted_lottery @ values.T).T.reshape(-1, *self._space.shape)
            values = (transition @ (self._flows(section, scales, mass) + later)).reshape(len(scales), -1)
        return values

    def moves(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> sparse.csr_array:
        moved = {name: self.states[name, -1] for name in self._steady.block.choice.states}
        for setting in settings:
            value = setting.value.kernel(CrossSection(values, self.states))[0]
            moved[setting.name] = np.broadcast_to(value, self.mass.shape)
        lottery = self._space.locate([np.nan_to_num(each) for each in moved.values()])
        return lottery.matrix(lottery.weights())

    def shaped(self, array: Array) -> Array:
        return array.reshape([*self._steady.block.chain_sizes, *self._space.sizes])

"""Whose welfare is compared: the agents of a block, or one representative agent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.capabilities import Lifetimes, Preferences, SolvedPath
from hagrid.arrays import Array
from hagrid.runtime.points import Point, Span
from hagrid.runtime.records import Experiment, Setting
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState


def lifetimes_of(experiment: Experiment, steady: SteadyState, path: Path | None) -> Lifetimes:
    """Agents who follow `path` and then stay in `steady`, or with no path stay in it throughout."""
    assert experiment.comparison is not None
    preferences = Preferences(experiment.options["utility"], experiment.options.get("discount"), steady.values)
    span = path.equations.span(path.deviations) if path else None
    if not experiment.comparison.agents:
        return _Representative(preferences, span)
    index = [block.name for block in steady.economy.blocks].index(experiment.comparison.agents)
    followed = None
    if path and span:
        followed = SolvedPath(span, path.fields[index] if path.fields else {}, path.panels[index])
    lifetimes = steady.agents[index].underlying.lifetimes(preferences, followed)
    assert lifetimes is not None
    return lifetimes


class _Representative(Lifetimes):
    def __init__(self, preferences: Preferences, span: Span | None) -> None:
        self._preferences = preferences
        self._span = span
        self.mass = np.ones(1)
        self.states = {}
        self._factor = preferences.discount_factor(Point(preferences.values))
        if not 0 < self._factor < 1:
            raise preferences.impatience_fault()

    def in_steady_state(self, scales: Array) -> Array:
        flows = self._preferences.flow(Point(self._preferences.scaled(scales[:, None])), self.mass)
        return np.asarray(flows / (1 - self._factor))

    def along_path(self, scales: Array) -> Array:
        preferences, span = self._preferences, self._span
        last = self.in_steady_state(scales)
        if span is None:
            return last
        flows = preferences.flow(replace(span, values=preferences.scaled(scales)), self.mass)
        factors = span.table([preferences.discount_factor(span)])[:, 0]
        weights = np.cumprod(np.r_[1.0, factors])
        return np.asarray((weights[:-1] @ flows)[:, None] + weights[-1] * last)

    def moves(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> sparse.csr_array:
        return sparse.eye_array(1, format="csr")

    def shaped(self, array: Array) -> Array:
        return array

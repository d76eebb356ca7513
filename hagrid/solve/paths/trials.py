"""A path's equations, evaluated at one guess of the path."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hagrid.agents.interface import Draft, Transition, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.dense import row_scale
from hagrid.numerics.newton import Tangent
from hagrid.solve.linear.krylov import Products
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.jacobian import PathJacobian

# A step with an approximate Jacobian gains nothing from being solved better than this.
_INEXACT_ACCURACY = 1e-6
# A response below this share of its variable's size is weighted as if it were that large.
_LEAST_PEAK = 1e-6


@dataclass(eq=False)
class PathSearch:
    """One run of Newton's method on a path: it evaluates the trials, and keeps what each can teach the next.

    `warm_starts` are by block. `obstacle` is the last error that agents met.
    """

    equations: PathEquations
    anderson: Anderson = field(default_factory=Anderson)
    products: deque[Products] = field(default_factory=lambda: deque(maxlen=4))
    warm_starts: dict[str, WarmStart] = field(default_factory=dict)
    obstacle: HagridError | None = None

    def __call__(self, x: Array) -> PathTrial:
        return self.trial(self.equations.deviations(x))

    def trial(self, deviations: Array, draft: Draft | None = None) -> PathTrial:
        equations = self.equations
        span = equations.span(deviations)
        table = equations.without_sums(span)
        transitions = []
        for stationary, gaps in zip(equations.linear.steady.agents, equations.initial):
            initial = {name: x + gaps[name] for name, x in stationary.fields.items()}
            warm_start = self.warm_starts.setdefault(stationary.block.name, {})
            transition = stationary.solve_transition(span, initial, warm_start, draft)
            table[:, stationary.block.rows] += transition.sums
            transitions.append(transition)
            self.obstacle = transition.failure or self.obstacle
        return PathTrial(self, deviations, transitions, table.ravel())


class PathTrial:
    def __init__(self, search: PathSearch, deviations: Array, transitions: list[Transition], residual: Array) -> None:
        self.search, self.equations = search, search.equations
        self.deviations, self.transitions, self.residual = deviations, transitions, residual
        self.is_draft = any(transition.is_draft for transition in transitions)

    @cached_property
    def scale(self) -> Array:
        linearisation = self.equations.linear.linearisation
        sizes = np.maximum(linearisation.sizes, np.abs(self.deviations).max(axis=0))
        return row_scale(linearisation.magnitude, sizes, linearisation.gross_sums)

    @property
    def error(self) -> float:
        """The largest scaled residual."""
        return float(np.abs(self.residual.reshape(self.equations.shape) / self.scale).max())

    def jacobian(self) -> PathJacobian:
        return PathJacobian(self.equations, self.equations.span(self.deviations), self.transitions, self.scale)

    def tangent(self) -> Tangent | None:
        """Where agents offer only their steady-state Jacobian, Anderson's method learns the difference."""
        jacobian = self.jacobian()
        if not jacobian.is_finite:
            return None
        periods, width = self.equations.shape
        solve = jacobian.solver(self.search.products)
        scale = np.tile(self.scale, periods)
        if jacobian.is_exact:
            return Tangent(scale, solve)

        def accelerated(residual: Array, _accuracy: float) -> Array:
            x = self.deviations[self.equations.inside].ravel()
            step = solve(residual, _INEXACT_ACCURACY)
            peaks = np.abs(x - step).reshape(periods, width).max(axis=0)
            weights = 1 / np.maximum(peaks, _LEAST_PEAK * self.equations.linear.sizes[:width])
            return self.search.anderson.improve(x, step, np.tile(weights, periods))

        return Tangent(scale, accelerated)


def steady_trial(equations: PathEquations) -> PathTrial:
    """The trial that stays in the steady state, with no shocks. Its Jacobian is that of the linear path."""
    return PathSearch(equations.scaled(0.0)).trial(np.zeros_like(equations.given))

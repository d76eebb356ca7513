"""The planner's conditions at each point, for a household's own variables and states."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.agents.households.choice.differential import solve_regular
from hagrid.arrays import Array
from hagrid.runtime.records import Households, Weight

# Flat arrays, keyed by a word and indices:
#   coefficient k    a row of the adjoint's coefficients
#   mass; promise m  the weights on the summands, and on what expectation m is the mean of
#   gain m           the slope of expectation m in the root of it that is interpolated
#   root m s         that root's slope in state s
#   value s          the slope in state s of the planner's discounted value
#   residual s       of the equation that chooses state s
#   room s side      the distance from state s to its floor (0) or its ceiling (1)
Local = dict[tuple[Any, ...], Array]
Weights = dict[Weight, Any]


class Freedom(NamedTuple):
    """What says how far each state is free. `stuck` marks choices that rest on a jump of their equation.

    `limited` marks, for each state and side, where the file's bound applies rather than the end of the
    grid. `offset` is the steady state's sharp share less its smooth one; None asks for the sharp one.
    """

    widths: Sequence[Array]
    stuck: Sequence[Array]
    limited: Sequence[Sequence[Array]]
    rounding: float
    offset: Array | None


class Prices(NamedTuple):
    """The Lagrangian's slope at each point: by each root of an expectation, and by each name that was asked for."""

    roots: Array
    named: Array
    offset: Array


def _ramp(x: Array) -> Array:
    """From 0 at -1 to 1 at 1. Its slope is a triangle, so that the slopes at a row of nodes add up to 1."""
    ramp = (x.real > 0).astype(x.dtype)
    inside = np.abs(x.real) < 1
    near = x[inside]
    ramp[inside] = 0.5 + near - np.sign(near.real) * near**2 / 2
    return ramp


class Pricing:
    """The arithmetic is analytic, so complex arguments give its derivatives."""

    def __init__(self, record: Households, names: Sequence[str]) -> None:
        assert record.adjoint is not None
        self._record = record
        self._names = names
        self._states = [grid.state for grid in record.grids]
        self._entries: dict[str, list[tuple[Weight, int]]] = {}
        wanted = {*names, *self._states, *record.variables, *record.expectations}
        for index, (weight, ref) in enumerate(record.adjoint.entries):
            if not ref.lag and weight.role != "argument" and ref.name in wanted:
                self._entries.setdefault(ref.name, []).append((weight, index))
        self.rows = sorted(index for entries in self._entries.values() for _, index in entries)

    def __call__(self, local: Local, freedom: Freedom) -> Prices:
        """With the other variables following their equations, let p be the planner's gain from raising
        each state, and S the slopes of the states' equations. Their multipliers are l = -p/S where the state
        is free. Where it is on a bound they are 0, and p prices the bound.

        A point stands for a cell, part of which may be on each side. So with h the free share,
        h (p + S'l) + (1 - h) diag(S) l = 0. The slope of h carries the households who cross the kink.
        """
        record = self._record
        states = range(len(self._states))
        size = len(local["mass",])
        given: Weights = {Weight("carried", m): local["promise", m] for m in range(len(record.expectations))}
        weights, *units = self._completed(
            local, [{Weight("mass"): local["mass",]} | given, *({Weight("equation", s): 1.0} for s in states)]
        )
        offset = np.zeros((0, size))
        if units:
            gains = np.array([self._by_state(local, weights, s) + local["mass",] * local["value", s] for s in states])
            slopes = np.array([[self._by_state(local, unit, s) for unit in units] for s in states])
            free, offset = self._free_shares(local, slopes, freedom)
            matrix = np.where(np.eye(len(units), dtype=bool)[..., None], slopes, free[:, None] * slopes)
            multipliers = solve_regular(matrix, -(free * gains)[:, None])[:, 0]
            for unit, multiplier in zip(units, multipliers):
                weights |= {key: weights.get(key, 0.0) + multiplier * x for key, x in unit.items()}
            for s, left in enumerate(gains + (slopes * multipliers).sum(axis=1)):
                on_ceiling = local["room", s, 1].real < local["room", s, 0].real
                for side in (0, 1):
                    applies = (on_ceiling == side) & freedom.limited[s][side] & ~freedom.stuck[s]
                    weights[Weight("limit", 2 * s + side)] = left * applies
        roots = [self._by(local, weights, name) * local["gain", m] for m, name in enumerate(record.expectations)]
        named = [self._by(local, weights, name) for name in self._names]
        return Prices(np.reshape(roots, (-1, size)), np.reshape(named, (-1, size)), offset)

    def _by(self, local: Local, weights: Weights, name: str) -> Array:
        terms = [weights[key] * local["coefficient", k] for key, k in self._entries.get(name, ()) if key in weights]
        return np.asarray(sum(terms[1:], terms[0])) if terms else np.zeros(len(local["mass",]))

    def _by_state(self, local: Local, weights: Weights, state: int) -> Array:
        through = (
            self._by(local, weights, name) * local["gain", m] * local["root", m, state]
            for m, name in enumerate(self._record.expectations)
        )
        return np.asarray(sum(through, self._by(local, weights, self._states[state])))

    def _completed(self, local: Local, sets: list[Weights]) -> list[Weights]:
        """Each set of weights, with the multipliers at which no variable but a state moves the Lagrangian."""
        variables = self._record.variables
        if not variables:
            return sets
        own = [Weight("equation", len(self._states) + row) for row in range(len(variables))]
        matrix = np.array([[self._by(local, {key: 1.0}, name) for key in own] for name in variables])
        right = np.array([[self._by(local, weights, name) for weights in sets] for name in variables])
        solution = solve_regular(matrix, -right)
        return [weights | dict(zip(own, solution[:, index])) for index, weights in enumerate(sets)]

    def _free_shares(self, local: Local, slopes: Array, freedom: Freedom) -> tuple[Array, Array]:
        """From how far inside its bounds each state would be chosen, if it had none."""

        def shares(sharpness: float) -> Array:
            result = []
            for s, width in enumerate(freedom.widths):
                beyond = np.nan_to_num(local["residual", s] / slopes[s, s], posinf=0.0, neginf=0.0)
                floor, ceiling = ((local["room", s, side] + sign * beyond) / width for side, sign in enumerate((-1, 1)))
                result.append((_ramp(floor / sharpness) + _ramp(ceiling / sharpness) - 1) * ~freedom.stuck[s])
            return np.array(result)

        smooth = shares(1.0)
        offset = shares(2 * freedom.rounding) - smooth if freedom.offset is None else freedom.offset
        return smooth + offset, offset

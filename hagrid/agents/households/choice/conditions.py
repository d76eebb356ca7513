"""A block's equations, set up for Newton's method at every point."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hagrid.agents.households.choice.expectations import Expectations
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.space import Space
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.numerics.pointwise import Effort, Local, Solved, solve_points, solve_small
from hagrid.runtime.records import Households, Pointwise, short_name

# Where no better start is known: the shares of their old states that households keep, and their other variables.
SHARES_KEPT, _LEVELS = (0.9, 0.0, 1.0), (1.0, 0.3, 0.01)
Guess = dict[tuple[str, int], Array]


class Conditions:
    def __init__(self, record: Households, space: Space) -> None:
        self._record = record
        self._space = space

    def solve(
        self,
        system: Pointwise,
        section: CrossSection,
        guess: Guess | None,
        bounds: Array,
        expectations: Expectations | None,
        orientation: Array,
        effort: Effort,
    ) -> Solved:
        """`bounds` and `orientation` are those of the states among the unknowns, which also need `expectations`."""
        lower, upper = bounds
        shape = self._space.shape
        if not system.unknowns:
            return Solved(lower, lower > 0, np.zeros(self._space.size, dtype=bool), np.arange(0))
        starts: list[Callable[[], Array]] = [
            partial(self._rough_start, system, lower, shares, level)
            for level in (_LEVELS if len(system.unknowns) > len(lower) else _LEVELS[:1])
            for shares in product(SHARES_KEPT, repeat=len(lower))
        ]
        if guess:
            starts.insert(0, lambda: np.array([flat(guess[name, 0], shape) for name in system.unknowns]))
        evaluate = partial(self._evaluate, system, section.flattened(shape), expectations, orientation)
        return solve_points(evaluate, starts, lower, upper, effort)

    def _rough_start(self, system: Pointwise, lower: Array, shares: Sequence[float], level: float) -> Array:
        space = self._space
        kept = [low + share * (flat(x, space.shape) - low) for low, share, x in zip(lower, shares, space.points)]
        return np.array([*kept, *[np.full(space.size, level)] * (len(system.unknowns) - len(lower))])

    def _evaluate(
        self,
        system: Pointwise,
        section: CrossSection,
        expectations: Expectations | None,
        orientation: Array,
        x: Array,
        points: Any,
    ) -> Local:
        section = section.at_points(points)
        names = self._record.expectations
        section.fields.update({(name, 0): each for name, each in zip(system.unknowns, x)})
        slopes: list[list[Array]] = [[] for _ in names]
        if expectations:
            lottery = self._space.locate(list(x[: len(orientation)]), self._space.row_starts[points])
            levels, slopes = expectations.at(lottery)
            section.fields.update({(name, 0): each for name, each in zip(names, levels)})
        values = iter(system.kernel(section))
        residual = np.empty_like(x)
        jacobian = np.empty((len(x), *x.shape))
        for row in residual:
            row[:] = next(values)
        for row in jacobian:
            for entry in row:
                entry[:] = next(values)
            for by_state, by_expected in zip(slopes, values):
                if not (isinstance(by_expected, int) and by_expected == 0):
                    for entry, slope in zip(row, by_state):
                        entry += by_expected * slope
        defined: Any = np.isfinite(residual[0])
        for positive in values:
            defined &= positive >= 0
        for state in np.flatnonzero(orientation < 0):
            residual[state] = -residual[state]
            jacobian[state] = -jacobian[state]
        return Local(residual, jacobian, defined)

    def orientation(self, section: CrossSection, expected: Array) -> Array:
        """+1 for each state whose equation's left side gains on its right as the state rises, and else -1.

        With a bound, only +1 makes sense.
        """
        record, system, shape = self._record, self._record.joint, self._space.shape
        orientation = np.ones(len(record.grids))
        if not record.grids:
            return orientation
        x = np.array([flat(section.field(name), shape) for name in system.unknowns])
        # The first expectations' own slopes mean little, so they count only where the equations have none.
        level = np.broadcast_to(np.median(expected, axis=2, keepdims=True), expected.shape)
        flattened, curvatures = section.flattened(shape), record.curvatures(section)
        views = [
            self._evaluate(system, flattened, Expectations(w, curvatures), orientation, x, slice(None))
            for w in (level, expected)
        ]
        for state, grid in enumerate(record.grids):
            push = np.eye(len(x))[state][:, None] + 0 * x
            direct, total = (solve_small(view.jacobian, push)[state][view.defined] for view in views)
            response = direct if np.isfinite(direct).sum() > len(direct) / 2 else total
            orientation[state] = -1.0 if np.sum(response < 0) > np.sum(response > 0) else 1.0
            if orientation[state] < 0 and any(record.has_limit[2 * state : 2 * state + 2]):
                label = record.equations.labels[state]
                short = short_name(grid.state)
                message = (
                    f"The bound of {label} has the wrong sign. On a lower bound the left side must be the larger, "
                    f"but here it is the smaller for a household that would like a lower {short}."
                )
                remedy = "Swap the two sides: put the marginal cost of raising the state on the left."
                raise InputError("bound-sign", message, remedy, label.place)
        return orientation

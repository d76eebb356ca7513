"""Reasons not to trust a solution of the households' problem."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from hagrid.agents.households.cell import Cell, flat
from hagrid.agents.households.feasibility import HUGE
from hagrid.agents.households.step import Stepper
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, SolveError

if TYPE_CHECKING:
    from hagrid.agents.households.block import StationaryHouseholds

# The mass that may press against an end of a grid without a warning.
_CROWDED = 1e-6
# The mass at the top of a grid a thousand times as wide, at which wealth is taken to have no limit.
_RUNAWAY = 1e-3
# Mean consumption below this share of mean wealth is the rounding of a budget.
_STARVING = 1e-11


def _short(stepper: Stepper, state: int) -> str:
    return stepper.states[state].partition(".")[2]


def check_room(stepper: Stepper, cell: Cell) -> None:
    for state, (lower, upper) in enumerate(zip(*stepper.limits(cell))):
        if np.all(lower >= upper):
            nodes = stepper.space.nodes[state]
            message = (
                f"The bound leaves {_short(stepper, state)} no room on its grid, from {nodes[0]:g} to {nodes[-1]:g}."
            )
            remedy = "Check the direction of the inequality: a borrowing limit is a >= limit."
            raise InputError("bound-sign", message, remedy, stepper.record.equations.labels[state].place)


def crowding(stepper: Stepper, cell: Cell, mass: Array) -> list[float]:
    """For each state's lower and upper end, the mass that the grid stops there, where no bound would."""
    limits, result = stepper.record.limits.values(cell), []
    for state, nodes in enumerate(stepper.space.nodes):
        chosen = cell.field(stepper.states[state])
        for side, sign, end in ((2 * state, -1, nodes[0]), (2 * state + 1, 1, nodes[-1])):
            beyond: Any = (
                sign * (limits[side] - end) > 1e-9 * (1 + abs(end)) if stepper.record.has_limit[side] else True
            )
            is_free = beyond.any() if isinstance(beyond, np.ndarray) else beyond
            is_reached = is_free and np.count_nonzero(at_end := chosen == end)
            result.append(float(mass[at_end & beyond].sum()) if is_reached else 0.0)
    return result


def _at_end(stepper: Stepper, side: int, mass: float, when: str, advice: str = "") -> Notice:
    state, word = side // 2, ("bottom", "top")[side % 2]
    nodes = stepper.space.nodes[state]
    further = 2 * nodes[-1] - nodes[0] if side % 2 else nodes[0] / 2 if nodes[0] > 0 else 2 * nodes[0] - 1
    alternative = "" if side % 2 or stepper.record.has_limit[side] else ", or state a bound"
    advice = advice or f"Move that end to {further:.3g} or beyond{alternative}."
    message = (
        f"{when}, {mass:.2g} of the mass of {stepper.record.name} is stopped by the {word} of the grid, "
        f"{_short(stepper, state)} = {nodes[-(side % 2)]:g}, which biases every result. {advice}"
    )
    return Notice("grid-top", message)


def _cannot_pay(stepper: Stepper, cell: Cell, point: int | np.intp, when: str) -> SolveError:
    message = (
        f"{when}, '{stepper.record.name}' has no feasible choice at {stepper.where(cell, point)}: even at its "
        "bound, consumption or another variable that must be positive is not."
    )
    if any(flat(old, stepper.space.shape)[point] < 0 for old in stepper.space.points):
        remedy = (
            "Its income does not cover its debt: the borrowing limit is below the natural one, or tightens too fast, "
            "or taxes are too high. If this point is below the limit, the grid needs a node closer to it."
        )
    else:
        remedy = "It has no debt, so its income after taxes is too low there, or its bound makes it save too much."
    return SolveError("below-natural-limit", message, remedy, stepper.record.equations.labels[0].place)


def inspect_steady_state(steady: StationaryHouseholds) -> list[Notice]:
    """The top of a grid is judged apart, by `top_notices`."""
    stepper, step = steady.block.stepper, steady.policies.step
    if step.infeasible is not None:
        # With two states, a far corner of the grid may be infeasible without any limit being at fault.
        permitted: Any = len(stepper.states) == 1 and stepper.space.points[0] >= np.min(stepper.limits(step.cell)[0][0])
        if (trapped := step.infeasible & (permitted | (steady.mass > 1e-12))).any():
            raise _cannot_pay(stepper, step.cell, np.argmax(trapped), "In the steady state")
    _refuse_starving(steady)
    _require_unique(steady)
    crowded = crowding(stepper, step.cell, steady.mass)
    return [
        _at_end(stepper, side, x, "In the steady state")
        for side, x in enumerate(crowded)
        if x > _CROWDED and not side % 2
    ]


def _refuse_starving(steady: StationaryHouseholds) -> None:
    """With a negative return, wealth stays finite though households put off consuming for ever."""
    stepper, cell = steady.block.stepper, steady.policies.step.cell
    wealth = sum(np.sum(steady.mass * np.abs(cell.field(name))) for name in stepper.states)
    if any(0 < np.sum(steady.mass * x) < _STARVING * wealth for x in stepper.record.positive(cell)):
        message = f"In '{steady.block.name}', consumption or another variable that must be positive vanishes for all."
        remedy = "Households may be too patient for their return: the discount factor times it must be below 1."
        raise SolveError("no-steady-state", message, remedy, stepper.record.equations.labels[0].place)


def is_starving(steady: StationaryHouseholds) -> bool:
    """Somebody saves everything by choice. Infinite marginal utility reproduces itself at any prices, so such
    policies must not be the start for other prices."""
    step, size = steady.policies.step, steady.block.space.size
    is_free = ~step.held.reshape(len(step.held), size).any(axis=0)
    return bool(np.any(is_free & (step.carried.reshape(len(step.carried), size) >= HUGE)))


def is_riskless(steady: StationaryHouseholds) -> bool:
    """Households save, and no draw changes anything that they read."""
    rows, columns = np.nonzero(steady.exogenous.transition)
    return bool(steady.block.stepper.states) and all(
        np.array_equal(values[rows], values[columns]) for values in steady.exogenous.values.values()
    )


def is_at_top(steady: StationaryHouseholds) -> bool:
    return max(crowding(steady.block.stepper, steady.policies.step.cell, steady.mass)[1::2], default=0.0) > _CROWDED


def top_notices(steady: StationaryHouseholds, wide: StationaryHouseholds | None) -> list[Notice]:
    """`wide` is the steady state on a far wider grid, which tells a short grid from unlimited wealth."""
    stepper, notices = steady.block.stepper, []
    for state, mass in enumerate(crowding(stepper, steady.policies.step.cell, steady.mass)[1::2]):
        advice = ""
        if mass > _CROWDED and wide:
            space = wide.block.space
            others = tuple(axis for axis in range(1 + len(space.sizes)) if axis != 1 + state)
            beyond = np.cumsum(wide.mass.reshape(-1, *space.sizes).sum(axis=others)[::-1])[::-1]
            if beyond[-1] > _RUNAWAY:
                message = (
                    f"The {_short(stepper, state)} of '{steady.block.name}' grows without limit, however wide the grid."
                )
                remedy = "Households are too patient for their return: the discount factor times it must be below 1."
                raise SolveError("unbounded-wealth", message, remedy, stepper.record.equations.labels[state].place)
            needed = space.nodes[state][min(int(np.sum(beyond > 0.3 * _CROWDED)), len(beyond) - 1)]
            advice = f"Raise it to about {float(f'{max(1.2 * needed, 1.5 * stepper.space.nodes[state][-1]):.2g}'):g}."
        if mass > _CROWDED:
            notices.append(_at_end(stepper, 2 * state + 1, mass, "In the steady state", advice))
    return notices


def _require_unique(steady: StationaryHouseholds) -> None:
    """The distribution is unique if each permanent type has one set of points that nobody leaves."""
    from scipy.sparse.csgraph import connected_components

    block = steady.block
    draws = sparse.kron(sparse.csr_array(steady.exogenous.transition > 0), sparse.eye_array(block.space.shape[1]))
    # A weight at the level of rounding is no way out.
    choices = sparse.csr_array(steady.forward.weights > 1e-7)
    graph = sparse.coo_array(sparse.block_array([[None, draws], [choices, None]]))
    graph.eliminate_zeros()
    count, component = connected_components(graph, connection="strong")
    closed = np.ones(count, dtype=bool)
    closed[component[graph.row[component[graph.row] != component[graph.col]]]] = False
    first_points = np.unique(component, return_index=True)[1][closed] % block.space.size
    types = block.types[first_points // block.space.shape[1]]
    if len(types) > len(set(types)):
        twins = first_points[types == np.argmax(np.bincount(types))]
        first, second = (block.stepper.where(steady.cell, point) for point in (twins.min(), twins.max()))
        message = (
            f"'{block.name}' has more than one stationary distribution: an agent at {first} never "
            f"reaches {second}, nor the reverse."
        )
        remedy = "Connect the chain, or declare fixed types as permanent. With no risk, wealth stays where it starts."
        label = (
            block.record.processes[0].arguments.labels[0]
            if block.record.processes
            else block.record.equations.labels[0]
        )
        raise SolveError("distribution-not-unique", message, remedy, label.place)


class Watch:
    """Notes the worst of what happens along a path."""

    def __init__(self, steady: StationaryHouseholds) -> None:
        self._stepper = steady.block.stepper
        self._at_rest = crowding(self._stepper, steady.policies.step.cell, steady.mass)
        self._crowded = [(0.0, 0)] * len(self._at_rest)
        self._trapped: SolveError | None = None

    def see(self, date: int, cell: Cell, mass: Array, infeasible: Array | None) -> None:
        self._crowded = [max(old, (x, date)) for old, x in zip(self._crowded, crowding(self._stepper, cell, mass))]
        if infeasible is not None and not self._trapped and np.vdot(mass, infeasible) > 1e-12:
            point = np.argmax(flat(mass * infeasible, mass.shape))
            self._trapped = _cannot_pay(self._stepper, cell, point, f"In period {date}")

    def findings(self) -> list[Notice]:
        if self._trapped:
            raise self._trapped
        return [
            _at_end(self._stepper, side, mass, f"In period {date} of a path")
            for side, (mass, date) in enumerate(self._crowded)
            if mass > _CROWDED >= self._at_rest[side]
        ]

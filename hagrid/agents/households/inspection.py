"""Reasons not to trust a solution of the households' problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from hagrid.agents.households.choice.feasibility import HUGE
from hagrid.agents.households.choice.period import Choice
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.agents.tolerances import NOBODY
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError

# The mass that may press against an end of a grid without a warning.
_CROWDED = 1e-6
# The mass at the top of a grid a thousand times as wide, at which wealth is taken to have no limit.
_RUNAWAY = 1e-3
# Mean consumption below this share of mean wealth is the rounding of a budget.
_STARVING = 1e-11
# A bound is past an end of the grid once it is further than this share, and not at it by another formula.
_PAST_END = 1e-9


def _short(choice: Choice, state: int) -> str:
    return choice.states[state].partition(".")[2]


def crowding(choice: Choice, section: CrossSection, mass: Array) -> list[float]:
    """For each state's lower and upper end, the mass that the grid stops there, where no bound would."""
    limits = choice.record.limits.values(section)
    result = []
    for state, nodes in enumerate(choice.space.nodes):
        chosen = section.field(choice.states[state])
        for side, sign, end in ((2 * state, -1, nodes[0]), (2 * state + 1, 1, nodes[-1])):
            # Where the bound lies beyond the end of the grid, or there is none, it is the grid that stops them.
            beyond: Any = True
            if choice.record.has_limit[side]:
                beyond = sign * (limits[side] - end) > _PAST_END * (1 + abs(end))
            stopped = 0.0
            if np.count_nonzero(beyond) and np.count_nonzero(chosen == end):
                stopped = float(mass[(chosen == end) & beyond].sum())
            result.append(stopped)
    return result


def _at_end(choice: Choice, side: int, mass: float, when: str, advice: str = "") -> Notice:
    state = side // 2
    word = ("bottom", "top")[side % 2]
    nodes = choice.space.nodes[state]
    if side % 2:
        end = nodes[-1]
        further = 2 * end - nodes[0]
    else:
        end = nodes[0]
        further = end / 2 if end > 0 else 2 * end - 1
    alternative = "" if side % 2 or choice.record.has_limit[side] else ", or state a bound"
    advice = advice or f"Move that end to {further:.3g} or beyond{alternative}."
    message = (
        f"{when}, {mass:.2g} of the mass of {choice.record.name} is stopped by the {word} of the grid, "
        f"{_short(choice, state)} = {end:g}, which biases every result. {advice}"
    )
    return Notice("grid-top", message)


def _cannot_pay(choice: Choice, section: CrossSection, point: int | np.intp, when: str) -> SolveError:
    message = (
        f"{when}, '{choice.record.name}' has no feasible choice at {choice.where(section, point)}: even at its "
        "bound, consumption or another variable that must be positive is not."
    )
    if any(flat(old, choice.space.shape)[point] < 0 for old in choice.space.points):
        remedy = (
            "Its income does not cover its debt: the borrowing limit is below the natural one, or tightens too fast, "
            "or taxes are too high. If this point is below the limit, the grid needs a node closer to it."
        )
    else:
        remedy = "It has no debt, so its income after taxes is too low there, or its bound makes it save too much."
    return SolveError("below-natural-limit", message, remedy, choice.record.equations.labels[0].place)


def inspect_steady_state(steady: SteadyHouseholds) -> list[Notice]:
    """The top of a grid is judged apart, by `top_notices`."""
    choice, policies = steady.block.choice, steady.policies
    if policies.infeasible is not None:
        # With two states, a far corner of the grid may be infeasible without any limit being at fault.
        permitted: Any = len(choice.states) == 1 and choice.space.points[0] >= np.min(
            choice.limits(policies.section)[0][0]
        )
        trapped = policies.infeasible & (permitted | (steady.mass > NOBODY))
        if trapped.any():
            raise _cannot_pay(choice, policies.section, np.argmax(trapped), "In the steady state")
    _refuse_starving(steady)
    _require_unique(steady)
    crowded = crowding(choice, policies.section, steady.mass)
    return [
        _at_end(choice, side, x, "In the steady state")
        for side, x in enumerate(crowded)
        if x > _CROWDED and not side % 2
    ]


def _refuse_starving(steady: SteadyHouseholds) -> None:
    """With a negative return, wealth stays finite though households put off consuming for ever."""
    choice, section = steady.block.choice, steady.policies.section
    wealth = sum(np.sum(steady.mass * np.abs(section.field(name))) for name in choice.states)
    if any(0 < np.sum(steady.mass * x) < _STARVING * wealth for x in choice.record.positive(section)):
        message = f"In '{steady.block.name}', consumption or another variable that must be positive vanishes for all."
        remedy = "Households may be too patient for their return: the discount factor times it must be below 1."
        raise SolveError("no-steady-state", message, remedy, choice.record.equations.labels[0].place)


def is_starving(steady: SteadyHouseholds) -> bool:
    """Somebody saves everything by choice. Infinite marginal utility reproduces itself at any prices, so such
    policies must not be the start for other prices."""
    policies, size = steady.policies, steady.block.space.size
    is_free = ~policies.held.reshape(len(policies.held), size).any(axis=0)
    return bool(np.any(is_free & (policies.carried.reshape(len(policies.carried), size) >= HUGE)))


def is_at_top(steady: SteadyHouseholds) -> bool:
    return max(crowding(steady.block.choice, steady.policies.section, steady.mass)[1::2], default=0.0) > _CROWDED


def top_notices(steady: SteadyHouseholds, wide: SteadyHouseholds | None) -> list[Notice]:
    """`wide` is the steady state on a far wider grid, which tells a short grid from unlimited wealth."""
    choice = steady.block.choice
    notices = []
    for state, mass in enumerate(crowding(choice, steady.policies.section, steady.mass)[1::2]):
        advice = ""
        if mass > _CROWDED and wide:
            space = wide.block.space
            others = tuple(axis for axis in range(1 + len(space.sizes)) if axis != 1 + state)
            beyond = np.cumsum(wide.mass.reshape(-1, *space.sizes).sum(axis=others)[::-1])[::-1]
            if beyond[-1] > _RUNAWAY:
                message = (
                    f"The {_short(choice, state)} of '{steady.block.name}' grows without limit, however wide the grid."
                )
                remedy = "Households are too patient for their return: the discount factor times it must be below 1."
                raise SolveError("unbounded-wealth", message, remedy, choice.record.equations.labels[state].place)
            needed = space.nodes[state][min(int(np.sum(beyond > 0.3 * _CROWDED)), len(beyond) - 1)]
            top = max(1.2 * needed, 1.5 * choice.space.nodes[state][-1])
            rounded = float(f"{top:.2g}")
            advice = f"Raise it to about {rounded:g}."
        if mass > _CROWDED:
            notices.append(_at_end(choice, 2 * state + 1, mass, "In the steady state", advice))
    return notices


def _require_unique(steady: SteadyHouseholds) -> None:
    block = steady.block
    if apart := steady.forward.points_apart():
        first, second = (block.choice.where(steady.section, point) for point in apart)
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


class PathInspection:
    """Notes the worst of what happens along a path."""

    def __init__(self, steady: SteadyHouseholds) -> None:
        self._choice = steady.block.choice
        self._in_steady_state = crowding(self._choice, steady.policies.section, steady.mass)
        self._crowded = [(0.0, 0)] * len(self._in_steady_state)
        self._trapped: SolveError | None = None

    def note(self, date: int, section: CrossSection, mass: Array, infeasible: Array | None) -> None:
        self._crowded = [max(old, (x, date)) for old, x in zip(self._crowded, crowding(self._choice, section, mass))]
        if infeasible is not None and not self._trapped and np.vdot(mass, infeasible) > NOBODY:
            point = np.argmax(flat(mass * infeasible, mass.shape))
            self._trapped = _cannot_pay(self._choice, section, point, f"In period {date}")

    def findings(self) -> list[Notice]:
        if self._trapped:
            raise self._trapped
        return [
            _at_end(self._choice, side, mass, f"In period {date} of a path")
            for side, (mass, date) in enumerate(self._crowded)
            if mass > _CROWDED >= self._in_steady_state[side]
        ]

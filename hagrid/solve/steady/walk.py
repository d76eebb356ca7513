"""Reach a calibration at which the file's guesses fail, by a chain of solved neighbours.

The guesses were written for the file's own parameters p0. The steady state at p is followed along
p0 + s (p - p0) from s = 0 to 1. The chain depends on p alone, so a batch's case comes out as `solve` has it,
whichever other cases there are.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.numerics.continuation import Strides, continuation
from hagrid.numerics.newton import Converged, Failed, Iterate, Outcome
from hagrid.runtime.points import Values
from hagrid.solve.problem import Problem
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import FROM_GUESSES, NEARBY, Search

# Short strides keep to one branch. With households, each failure takes seconds.
_WITHOUT_AGENTS = Strides(stages=120, first=2.0**-10, shortest=2.0**-20, longest=0.125)
_WITH_AGENTS = Strides(stages=16, first=0.125, shortest=0.02, longest=0.125)
# A share of the way at which no count stays whole.
_ODD_SHARE = 1 / np.pi


def from_file_values(search: Search) -> SteadyState | None:
    problem, restate = search.problem, search.problem.restate
    if restate is None:
        return None
    held = {name: x for name, x in problem.overrides.items() if not _can_move(name, problem, restate)}
    if len(held) == len(problem.overrides):
        return None
    with progress.stage("from the file's own values"):
        try:
            first = search.find(replace(restate(held), restate=None), None, FROM_GUESSES)
        except InputError:
            return None
        return _followed(search, first) if isinstance(first, SteadyState) and not first.drifting else None


def _followed(search: Search, first: SteadyState) -> SteadyState | None:
    problem, last = search.problem, first
    parameters = [name for name in problem.values if name not in problem.targets]
    unknowns = [name for name in first.values if name not in parameters]

    def problem_at(share: float) -> Problem:
        if share == 1:
            return problem
        moved = {name: share * problem.values[name] + (1 - share) * first.values[name] for name in parameters}
        # What does not move must not pick up rounding: it may be a count.
        values = problem.values | {name: x for name, x in moved.items() if first.values[name] != problem.values[name]}
        return replace(problem, economy=problem.economy.laid_out(values), values=values)

    def solve(share: float, x: Array) -> Outcome[SteadyState]:
        nonlocal last
        predicted = replace(last, values=last.values | dict(zip(unknowns, x)))
        try:
            found = search.find(problem_at(share), predicted, NEARBY)
        except InputError:
            found = None
        if not isinstance(found, SteadyState):
            return Failed(Iterate(x, predicted, np.full(len(x), np.nan)))
        last = found
        return Converged(np.array([found.values[name] for name in unknowns]), found, np.zeros(len(x)))

    strides = _WITH_AGENTS if problem.economy.optimisers else _WITHOUT_AGENTS
    outcome = continuation(solve, np.array([first.values[name] for name in unknowns]), strides)
    return outcome.trial if isinstance(outcome, Converged) else None


def _can_move(name: str, problem: Problem, restate: Callable[[Values], Problem]) -> bool:
    """A grid's size cannot, nor a parameter that has no other value."""
    value = problem.overrides[name]
    others = {key: x for key, x in problem.overrides.items() if key != name}
    try:
        own = restate(others).values[name]
        restate(others | {name: value + _ODD_SHARE * (own - value)})
    except InputError:
        return False
    return bool(own != value) or name in problem.program.calibration.unknowns

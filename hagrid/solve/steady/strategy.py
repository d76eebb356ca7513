"""What a way of finding a steady state is given, and how a caller limits the search."""

from collections.abc import Callable
from enum import Flag, auto
from typing import NamedTuple

from hagrid.errors import SolveError
from hagrid.solve.problem import Problem
from hagrid.solve.steady.state import SteadyState


class Reach(Flag):
    """Where a search may look."""

    NOTHING = 0
    # Along the branch of the steady state that it was given as a start.
    START = auto()
    # From the problem's guesses, by the quick methods; and by the slow ones.
    GUESSES = auto()
    FAR = auto()
    # Along the branch of the file's own parameters.
    FILE_VALUES = auto()


class Budget(NamedTuple):
    """Newton's method from a start may evaluate the equations so many times. One that succeeds seldom takes 10."""

    reach: Reach
    evaluations: int = 20


# A failure costs about what a success does. For a caller that can try a nearer point.
NEARBY = Budget(Reach.START)
# The answer does not depend on the start, which can only save work.
FROM_GUESSES = Budget(Reach.GUESSES | Reach.FAR | Reach.FILE_VALUES)
# From the start, and if that fails, from the guesses.
THOROUGH = Budget(Reach.START | Reach.GUESSES | Reach.FAR)

Finder = Callable[[Problem, SteadyState | None, Budget], SteadyState | SolveError]


class Search(NamedTuple):
    """`find` solves another problem by the same table of strategies."""

    problem: Problem
    start: SteadyState | None
    budget: Budget
    find: Finder


class Strategy(NamedTuple):
    """`run` gives None if it finds nothing and has nothing to say. Otherwise it raises a SolveError that says why."""

    run: Callable[[Search], SteadyState | None]
    needs: Reach
    applies: Callable[[Problem], bool] = lambda _: True

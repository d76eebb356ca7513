"""A planner's steady state where evaluations are cheap: Newton's method on all the conditions."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.dense import DenseTrial, Slopes, following, replaced, restricted, undefined
from hagrid.numerics.newton import Failed, Iterate, newton
from hagrid.numerics.roots import Root, find_root
from hagrid.numerics.tolerances import ROUNDING_FLOOR
from hagrid.runtime.points import Point
from hagrid.solve.steady.curvature import is_maximum
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import StaticEquations, static_equations
from hagrid.solve.steady.ramsey.roles import COMMON_LEVELS, Roles
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Search

_ROOTS_TRIED = 4
_WHAT = "The planner's steady state"


def all_conditions_at_once(search: Search) -> SteadyState:
    """The conditions also hold at minima and saddles, so a few roots are tried for a maximum."""
    problem = search.problem
    equations = static_equations(problem)
    found = []
    for root in islice(DirectSearch(equations, problem.guessed).roots(), _ROOTS_TRIED):
        found.append(equations.steady_state(problem, root))
        with suppress(SolveError):
            if is_maximum(found[-1]):
                return found[-1]
    return found[0]


class DirectSearch:
    """Newton on all the conditions starts from the private economy, with multipliers fitted by least squares.

    If it fails, Newton runs on the instruments alone, solving the private economy again at every step.
    """

    def __init__(self, whole: StaticEquations, guessed: set[str]) -> None:
        self.whole, self._guessed, self._roles = whole, guessed, Roles(whole)
        self.private = StaticEquations(whole.economy.private(whole.start), whole.start, whole.conditions)
        # These two are columns of the private economy; `_choices` says where its columns stand among all.
        self._instruments = [self.private.unknowns.index(name) for name in self._roles.planner.instruments]
        self._others = [index for index in range(len(self.private.unknowns)) if index not in self._instruments]
        self._choices = [whole.unknowns.index(name) for name in self.private.unknowns]

    def roots(self) -> Iterator[Root]:
        """Every root found, the likeliest first. If there is none, raises the closest miss."""
        misses: list[Iterate[DenseTrial]] = []
        private_misses: list[Iterate[DenseTrial]] = []
        found = False
        for x in self._private_solutions(private_misses):
            for start in self._starts(x):
                root = self.whole.root_near(start, self._guessed)
                if isinstance(root, Root):
                    found = True
                    yield root
                    break
                misses.append(root.closest)
        if found:
            return
        if not misses:
            raise explained(self.private, min(private_misses, key=lambda miss: miss.error), _WHAT)
        closest = min(misses, key=lambda miss: miss.error)
        root = find_root(self.whole, closest.x, np.ones(len(closest.x), dtype=bool))
        if isinstance(root, Failed):
            raise explained(self.whole, closest, _WHAT)
        yield root

    def _private_solutions(self, misses: list[Iterate[DenseTrial]]) -> Iterator[Array]:
        """At the instruments' guesses, if they have any; then at other levels, the best for welfare first."""
        x = self.private.vector(self.private.start)
        guessed = self.private.marks(self._guessed)
        levels = [replaced(x, self._instruments, np.array(level)) for level in (1.0, *COMMON_LEVELS)]

        def solved(starts: Sequence[Array], thorough: bool) -> Iterator[Array]:
            for start in starts:
                found = self._solve_private(start, guessed, thorough)
                if isinstance(found, Failed):
                    misses.append(found.closest)
                else:
                    yield found

        if guessed[self._instruments].any():
            yield from solved([x], thorough=True)
        others = list(solved(levels, thorough=False)) or list(islice(solved(levels[:3], thorough=True), 1))
        yield from sorted(others, key=self._welfare, reverse=True)
        # Holding the instruments may determine nothing, so the last resort leaves them free.
        root = find_root(self.private, x, guessed)
        if isinstance(root, Failed):
            misses.append(root.closest)
        else:
            yield root.x

    def _welfare(self, x: Array) -> float:
        return float(np.nan_to_num(self._roles.planner.objective(Point(self.private.values(x)))[0], nan=-np.inf))

    def _solve_private(self, x: Array, guessed: Array, thorough: bool) -> Array | Failed[DenseTrial]:
        held = restricted(self.private, x, range(len(self.private.labels)), self._others)
        preference = self.private.preference(self._guessed)[self._others]
        root = find_root(held, x[self._others], guessed[self._others], thorough=thorough, preference=preference)
        return root if isinstance(root, Failed) else replaced(x, self._others, root.x)

    def _starts(self, x: Array) -> Iterator[Array]:
        yield self._with_multipliers(x, sorted(self._roles.priced_rows + self._roles.instrument_rows))
        with progress.stage("moving the instruments"):
            start = self._along_instruments(x)
        yield start

    def _with_multipliers(self, x: Array, rows: list[int]) -> Array:
        """The point with the multipliers that fit these conditions best. Those of limits stay at zero."""
        point = replaced(np.zeros(len(self.whole.unknowns)), self._choices, x)
        priced = self._roles.priced(self.whole(point), rows)
        return point if priced is None else priced

    def _along_instruments(self, x: Array) -> Array:
        """Newton on the instruments' own conditions, with every other equation holding throughout."""
        roles, rows = self._roles, self._roles.instrument_rows
        latest = self._with_multipliers(x, roles.priced_rows)

        def evaluate(instruments: Array) -> DenseTrial:
            start = replaced(latest[self._choices], self._instruments, instruments)
            private = self._solve_private(start, np.ones(len(x), dtype=bool), thorough=False)
            if isinstance(private, Failed):
                return undefined(instruments, len(rows))
            trial = self.whole(self._with_multipliers(private, roles.priced_rows))

            def differentiate() -> Slopes:
                nonlocal latest
                latest = trial.x
                if (moves := following(trial, rows, roles.instruments)) is None:
                    return undefined(instruments, len(rows)).slopes
                reduced = trial.slopes.jacobian[rows] @ moves
                return Slopes(reduced, np.abs(reduced))

            return DenseTrial(instruments, trial.residual[rows], differentiate)

        newton(evaluate, x[self._instruments], steps=25, tolerance=ROUNDING_FLOOR)
        return latest

"""A planner's steady state where evaluations are cheap: Newton's method on all the conditions."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, Slopes, following, replaced, restricted, undefined
from hagrid.numerics.newton import newton
from hagrid.numerics.roots import NoRoot, Root, find_root
from hagrid.runtime.points import Point
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import StaticEquations
from hagrid.solve.steady.ramsey.roles import COMMON_LEVELS, Roles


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
        failures: list[tuple[StaticEquations, NoRoot]] = []
        found = False
        for x in self._private_solutions(failures):
            for start in self._starts(x):
                try:
                    yield self.whole.root_near(start, self._guessed)
                    found = True
                    break
                except NoRoot as failure:
                    failures.append((self.whole, failure))
        if found:
            return
        equations, miss = min(failures, key=lambda each: (each[0] is self.private, each[1].closest.error))
        if equations is self.whole:
            try:
                yield find_root(self.whole, miss.closest.x, np.ones(len(miss.closest.x), dtype=bool))
                return
            except NoRoot:
                pass
        raise explained(equations, miss, "The planner's steady state")

    def _private_solutions(self, failures: list[tuple[StaticEquations, NoRoot]]) -> Iterator[Array]:
        """At the instruments' guesses, if they have any; then at other levels, the best for welfare first."""
        x = self.private.vector(self.private.start)
        guessed = self.private.marks(self._guessed)
        levels = [replaced(x, self._instruments, np.array(level)) for level in (1.0, *COMMON_LEVELS)]

        def solved(starts: Sequence[Array], thorough: bool) -> Iterator[Array]:
            for start in starts:
                try:
                    yield self._solve_private(start, guessed, thorough)
                except NoRoot as failure:
                    failures.append((self.private, failure))

        if guessed[self._instruments].any():
            yield from solved([x], thorough=True)
        others = list(solved(levels, thorough=False)) or list(islice(solved(levels[:3], thorough=True), 1))
        yield from sorted(others, key=self._welfare, reverse=True)
        # Holding the instruments may determine nothing, so the last resort leaves them free.
        try:
            yield find_root(self.private, x, guessed).x
        except NoRoot as failure:
            failures.append((self.private, failure))

    def _welfare(self, x: Array) -> float:
        return float(np.nan_to_num(self._roles.planner.objective(Point(self.private.values(x)))[0], nan=-np.inf))

    def _solve_private(self, x: Array, guessed: Array, thorough: bool) -> Array:
        held = restricted(self.private, x, range(len(self.private.labels)), self._others)
        preference = self.private.preference(self._guessed)[self._others]
        root = find_root(held, x[self._others], guessed[self._others], thorough=thorough, preference=preference)
        return replaced(x, self._others, root.x)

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
            try:
                private = self._solve_private(start, np.ones(len(x), dtype=bool), thorough=False)
            except NoRoot:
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

        newton(evaluate, x[self._instruments], steps=25, tolerance=1e-8)
        return latest

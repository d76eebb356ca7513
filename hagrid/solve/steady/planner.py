"""A planner's steady state, reached through the private economy."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hagrid.arrays import Array
from hagrid.solve import progress
from hagrid.solve.numerics.dense import DenseTrial, Slopes, replaced, restricted
from hagrid.solve.numerics.newton import newton
from hagrid.solve.numerics.roots import NoRoot, Root, find_root
from hagrid.solve.steady.equations import Conditions, StaticEquations
from hagrid.solve.windows import Point

# Where an instrument's guess leads nowhere, these are tried in its place: gross and net rates, and shares.
_OTHER_GUESSES = (1.0, 0.2, 0.02, 1.02, 0.5, 0.0)


class PlannerSearch:
    """Multipliers enter the conditions linearly, so they need no guess.

    Given the instruments, the private economy is solved, and the multipliers by least squares.
    Newton on all the conditions starts from there. If it fails, Newton runs on the instruments
    alone, solving the private economy again at every step.
    """

    def __init__(self, whole: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> None:
        planner = whole.economy.planner
        assert planner is not None
        self.whole, self._guessed = whole, guessed
        self.private = StaticEquations(whole.economy.private(whole.start), whole.start, conditions)
        self._instruments = [self.private.unknowns.index(name) for name in planner.instruments]
        self._others = [index for index in range(len(self.private.unknowns)) if index not in self._instruments]
        self._choices = [whole.unknowns.index(name) for name in self.private.unknowns]
        self._multipliers = [index for index in range(len(whole.unknowns)) if index not in self._choices]
        self._instrument_rows = [planner.conjugates.index(name) for name in planner.instruments]
        self._equalities = len(planner.private.labels)
        self._choice_rows = [row for row, name in enumerate(planner.conjugates) if name not in planner.multipliers]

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
        raise equations.failure(miss, "The planner's steady state")

    def _private_solutions(self, failures: list[tuple[StaticEquations, NoRoot]]) -> Iterator[Array]:
        """At the instruments' guesses, if they have any; then at other levels, the best for welfare first."""
        x = self.private.vector(self.private.start)
        guessed = np.array([name in self._guessed for name in self.private.unknowns])
        levels = [replaced(x, self._instruments, np.array(level)) for level in _OTHER_GUESSES]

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
        assert self.whole.economy.planner is not None
        return float(np.nan_to_num(self.whole.economy.planner.objective(Point(self.private.values(x)))[0], nan=-np.inf))

    def _solve_private(self, x: Array, guessed: Array, thorough: bool) -> Array:
        held = restricted(self.private, x, range(len(self.private.labels)), self._others)
        preference = self.private.preference(self._guessed)[self._others]
        root = find_root(held, x[self._others], guessed[self._others], thorough=thorough, preference=preference)
        return replaced(x, self._others, root.x)

    def _starts(self, x: Array) -> Iterator[Array]:
        yield self._with_multipliers(x, self._choice_rows)
        with progress.stage("moving the instruments"):
            start = self._along_instruments(x)
        yield start

    def _with_multipliers(self, x: Array, rows: Sequence[int]) -> Array:
        """The point with the multipliers that fit these conditions best. Those of limits stay at zero."""
        point = replaced(np.zeros(len(self.whole.unknowns)), self._choices, x)
        columns = self._multipliers[: self._equalities]
        trial = restricted(self.whole, point, rows, columns)(point[columns])
        tangent = trial.tangent() if np.isfinite(trial.residual).all() else None
        return replaced(point, columns, -tangent.solve(trial.residual, 0.0)) if tangent else point

    def _along_instruments(self, x: Array) -> Array:
        """Newton on the instruments' own conditions, with every other equation holding throughout."""
        rows = [row for row in self._choice_rows if row not in self._instrument_rows]
        columns = [self._choices[index] for index in self._instruments]
        other_rows = [row for row in range(len(self.whole.labels)) if row not in self._instrument_rows]
        other_columns = [index for index in range(len(self.whole.unknowns)) if index not in columns]
        latest = [x, self._with_multipliers(x, rows)]

        def evaluate(instruments: Array) -> DenseTrial:
            start = replaced(latest[0], self._instruments, instruments)
            try:
                private = self._solve_private(start, np.ones(len(x), dtype=bool), thorough=False)
            except NoRoot:
                return DenseTrial(instruments, instruments * np.nan, lambda: Slopes(instruments, instruments))
            trial = self.whole(self._with_multipliers(private, rows))

            def differentiate() -> Slopes:
                latest[:] = private, trial.x
                tangent = restricted(self.whole, trial.x, other_rows, other_columns)(trial.x[other_columns]).tangent()
                jacobian = trial.slopes.jacobian
                own = jacobian[np.ix_(self._instrument_rows, columns)]
                if tangent is None:
                    return Slopes(own * np.nan, own * np.nan)
                moves = np.column_stack([tangent.solve(jacobian[other_rows, index], 0.0) for index in columns])
                reduced = own - jacobian[np.ix_(self._instrument_rows, other_columns)] @ moves
                return Slopes(reduced, np.abs(reduced))

            return DenseTrial(instruments, trial.residual[self._instrument_rows], differentiate)

        newton(evaluate, x[self._instruments], steps=25, tolerance=1e-8)
        return latest[1]

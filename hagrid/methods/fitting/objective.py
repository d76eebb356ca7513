"""The gaps of some targets, as a function of their parameters. Each value costs a solution of the model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, SolveError, listing
from hagrid.methods.fitting.measures import measure
from hagrid.numerics.dense import replaced
from hagrid.numerics.least_squares import Box
from hagrid.runtime.points import Values, number
from hagrid.runtime.records import Formula, Target
from hagrid.solve.solutions import COLD, Solutions, Start
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import NEARBY, THOROUGH

# A relative change of a target that the solver's own error could explain.
_NOISE = 1e-10
# Below this elasticity a parameter does nothing, and below this angle some do the same.
_IDLE, _ALIKE = 1e-6, 1e-4
_MOST_FAILURES = 8
# A relative move of a parameter within which a smooth target is as good as linear.
_NARROW = 1e-4


class Stages(Protocol):
    """The model at one set of parameters, solved as far as it is asked."""

    def calibrating(self) -> Solutions:
        """The stages at whose steady state the targets hold."""

    def notices(self) -> list[Notice]:
        """The warnings of all that has been solved so far."""


# The model with these parameters set, and with this start for its searches.
StagesAt = Callable[[Values, Start], Stages]


class Trial(NamedTuple):
    x: Array
    sides: Array
    steady: SteadyState
    found: Start
    notices: list[Notice]

    @property
    def gaps(self) -> Array:
        return np.asarray(self.sides[:, 0] - self.sides[:, 1])


def sizes_of(sides: Array) -> Array:
    """What each gap is measured against: the target, unless that is zero."""
    left, right = np.abs(sides.T)
    return np.asarray(np.where(right > 0, right, np.maximum(left, 0.01)))


def bounds_of(lines: Sequence[Target], values: Values) -> Array:
    def end(formula: Formula | None, otherwise: float) -> float:
        return float(number(formula, values, "The bound")) if formula else otherwise

    bounds = [(end(line.lower, -np.inf), end(line.upper, np.inf)) for line in lines]
    for line, (lower, upper) in zip(lines, bounds):
        if not lower < upper:
            message = f"The bounds of '{line.parameter}', {lower:g} and {upper:g}, leave it no room."
            raise InputError("bad-bound", message, "Swap them, or give it a value.", line.sides.label.place)
    return np.reshape(bounds, (-1, 2))


def weights_of(lines: Sequence[Target], values: Values) -> Array:
    """NaN for an exact target."""
    weights = np.array([number(line.weight, values, "The weight") if line.weight else np.nan for line in lines])
    for line, weight in zip(lines, weights):
        if weight < 0:
            raise InputError("bad-number", "A weight cannot be negative.", "Check it.", line.sides.label.place)
    return weights


class Objective:
    """Making one solves the model at the guesses, where a failure is an error. Elsewhere it gives NaN."""

    def __init__(self, lines: Sequence[Target], guesses: Values, stages_at: StagesAt) -> None:
        self.lines, self._stages_at = lines, stages_at
        named = [line for line in lines if line.parameter]
        self.names = [line.parameter for line in named]
        self.weights = weights_of(lines, guesses)
        lower, upper = bounds_of(named, guesses).T
        x = np.clip([guesses[name] for name in self.names], lower, upper)
        self.box = Box(lower, upper, 0.1 * np.where(x == 0, np.minimum(upper - lower, 1.0), np.abs(x)))
        # Why the model last failed to solve.
        self.obstacle = ""
        self._failures = 0
        self._gaps: dict[bytes, Array] = {}
        self._slopes: Array | None = None
        # The slopes of the steady state's own values by the parameters.
        self._steady_slopes: dict[str, Array] = {}
        try:
            self.start = self._latest = self._trial(x, COLD)
        except SolveError as error:
            error.message = f"At the guess {self._spelled(x)}: {error.message}" if self.names else error.message
            raise
        self._centre = self.start

    def _spelled(self, x: Array) -> str:
        return listing(f"{name} = {value:.6g}" for name, value in zip(self.names, x))

    def _trial(self, x: Array, start: Start) -> Trial:
        with progress.stage(self._spelled(x)):
            stages = self._stages_at(dict(zip(self.names, x)), start)
            solutions = stages.calibrating()
            sides, notices = measure(self.lines, solutions)
        for line, pair in zip(self.lines, sides):
            if not np.isfinite(pair).all():
                remedy = "A Gini or a top share needs a positive mean, and STD or CORR a series with no unit root."
                label = line.sides.label
                raise SolveError("target-missed", f"The target {label.text} has no value.", remedy, label.place)
        steady = solutions.steady_state(solutions.problem.policy)
        trial = Trial(x, sides, steady, solutions.found, [*stages.notices(), *notices])
        self._gaps[x.tobytes()] = trial.gaps
        return trial

    def at(self, x: Array) -> Trial:
        """A point that the search has accepted. Later solutions start from it."""
        if not np.array_equal(x, self._centre.x):
            self._centre = self._latest if np.array_equal(x, self._latest.x) else self._trial(x, self._start_for(x))
        return self._centre

    @property
    def is_spent(self) -> bool:
        return bool(self._centre.steady.economy.households) and self._failures >= _MOST_FAILURES

    def is_within_reach(self, x: Array) -> bool:
        """Households take long to fail. So no step is tried that would move a variable by over half of its size."""
        old, new = self._centre.steady.values, self._predicted(x)
        variables = self._centre.steady.economy.program.variables
        moves = (abs(new[name] - old[name]) / max(abs(old[name]), 1.0) for name in variables)
        return not self.is_spent and max(moves, default=0.0) <= 0.5

    def _predicted(self, x: Array) -> Values:
        """On the tangent. Prices that stayed put would leave more patient households saving without limit."""
        values = self._centre.steady.values
        step = x - self._centre.x
        return values | {name: values[name] + slopes @ step for name, slopes in self._steady_slopes.items()}

    def _start_for(self, x: Array) -> Start:
        """Households take long to fail, so their failure is kept cheap, and the search tries a nearer point.

        But a planner's conditions can be too ragged for Newton's method alone, and an open steady state needs the
        guesses to choose it. Other models can afford the whole search, which may cross a fold or reach a unit root.
        """
        centre = self._centre.steady
        predicted = {centre.problem.policy: replace(centre, values=self._predicted(x))}
        stays_nearby = centre.economy.households and not (centre.economy.planner or centre.drifting)
        budget = NEARBY if stays_nearby else THOROUGH
        return Start(predicted, self._centre.found.linear, budget)

    def _note_steady_slopes(self, index: int) -> None:
        old, new = self._centre.steady, self._latest.steady
        step = self._latest.x - self._centre.x
        if old.economy.households and np.flatnonzero(step).tolist() == [index]:
            for name in (*old.economy.variables, *old.economy.program.calibration.unknowns):
                slopes = self._steady_slopes.setdefault(name, np.zeros(len(step)))
                slopes[index] = (new.values[name] - old.values[name]) / step[index]

    def gaps(self, x: Array) -> Array:
        if x.tobytes() not in self._gaps:
            try:
                self._latest = self._trial(x, self._start_for(x))
            except (HagridError, np.linalg.LinAlgError) as error:
                self._failures += 1
                self.obstacle = error.message if isinstance(error, HagridError) else str(error)
                self._gaps[x.tobytes()] = np.full(len(self.lines), np.nan)
        return self._gaps[x.tobytes()]

    def slopes(self, x: Array, stencil: float, central: bool = False) -> Array:
        """By differences, as a standard deviation's exact slope would need the model's second derivatives.

        They are taken upwards where that is possible, and also downwards if it is not, or if they are wide.
        """
        centre = self.at(x)
        noise = _NOISE * sizes_of(centre.sides)
        columns = []
        for index, step in enumerate(stencil * self.box.sizes(x)):
            ends = self._neighbours(x, index, step, both=central or stencil > _NARROW)
            self._note_steady_slopes(index)
            if not ends:
                columns.append(np.zeros(len(self.lines)))
                continue
            first, before = ends[0]
            second, after = ends[1] if len(ends) == 2 else (x[index], centre.gaps)
            change = after - before
            columns.append(np.where(np.abs(change) > noise, change, 0.0) / (second - first))
        self._slopes = np.column_stack(columns)
        return self._slopes

    def _neighbours(self, x: Array, index: int, step: float, both: bool) -> list[tuple[float, Array]]:
        """A parameter's value and the gaps, a step up and down, where the bounds leave room and the model solves.

        Unless `both`, one of them is enough.
        """
        found = []
        for end in np.clip(x[index] + np.array([step, -step]), self.box.lower[index], self.box.upper[index]):
            if abs(end - x[index]) <= 0.01 * step:
                continue
            gaps = self.gaps(replaced(x, [index], end))
            if np.isfinite(gaps).all():
                found.append((end, gaps))
                if not both:
                    break
        return found

    def jumps(self, best: Trial, row: int) -> bool:
        """Whether the gap was seen with the other sign, right beside the best point."""
        reach = _NARROW * self.box.sizes(best.x)
        beside = (gaps for key, gaps in self._gaps.items() if np.all(np.abs(np.frombuffer(key) - best.x) < reach))
        return any(gaps[row] * best.gaps[row] < 0 for gaps in beside)

    def unidentified(self, best: Trial) -> list[str]:
        """The parameters that can move, alone or together, and change no target to first order.

        The search's last slopes can clear them. Only a doubt is worth the cost of central differences.
        """
        if not self.names or (self._slopes is not None and not self._loose(self._slopes, best, 100.0)):
            return []
        return self._loose(self.slopes(best.x, _NARROW, central=True), best, 1.0)

    def _loose(self, slopes: Array, best: Trial, margin: float) -> list[str]:
        elasticities = (slopes * self.box.sizes(best.x) / sizes_of(best.sides)[:, None])[self.weights != 0]
        lengths = np.linalg.norm(elasticities, axis=0)
        directions = elasticities / np.where(lengths > margin * _IDLE, lengths, np.inf)
        _, singular, right = np.linalg.svd(np.vstack([directions, np.zeros(len(self.names))]))
        free = right[int(np.sum(singular > margin * _ALIKE)) :]
        return [name for name, part in zip(self.names, free.T) if np.linalg.norm(part) > 0.01]

"""Optimal simple rules: the parameters that maximise an objective's ergodic mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, SolveError, listing
from hagrid.methods.second_order.expansion import Expansion, expand
from hagrid.methods.second_order.means import ergodic_moments, mean_objective
from hagrid.methods.task import Answer, Task
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.moments import MovingAverage
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.steady.strategy import THOROUGH

# As shares of each range. With agents a trial takes seconds, so fewer are spent.
_ACCURACY, _ACCURACY_WITH_AGENTS = 1e-6, 1e-3
_SCANNED, _SCANNED_WITH_AGENTS = 32, 4
_MOST_TRIALS = 400
# Objectives that differ by less than this share are the same, but for rounding.
_SAME = 1e-11
# A failed rule's loss exceeds every other by at least this share, so that it is worse even where all are the same.
_MARGIN = 1e-9


class _Trial(NamedTuple):
    value: float
    linear: LinearSolution
    expansion: Expansion


class _RuleSearch:
    """Works in the unit box. A rule with no unique stable solution, or no mean, is left out."""

    def __init__(self, task: Task) -> None:
        self._task = task
        experiment = task.experiment
        self.names = [each.name for each in experiment.settings]
        origin = task.steady.values
        self.low, self.high = np.array([each.value.kernel(Point(origin)) for each in experiment.settings], float).T
        for setting, low, high in zip(experiment.settings, self.low, self.high):
            if not -np.inf < low < high < np.inf:
                message = f"The range of '{setting.name}' runs from {low:g} to {high:g}."
                raise InputError("bad-number", message, "Give finite ends, the lower first.", setting.value.label.place)
        self.start = (np.array([origin.get(name, np.nan) for name in self.names]) - self.low) / (self.high - self.low)
        self.values: dict[tuple[float, ...], float] = {}
        self.best: tuple[Array, _Trial] | None = None
        self.failure: SolveError | None = None
        self._periods: int | None = None

    def parameters(self, x: Array) -> dict[str, np.float64]:
        return dict(zip(self.names, self.low + x * (self.high - self.low)))

    def loss(self, x: Array | float) -> float:
        point = np.atleast_1d(x).astype(float)
        if (key := tuple(point.tolist())) not in self.values:
            self.values[key] = -np.inf
            try:
                with progress.stage(", ".join(f"{name} = {x:.5g}" for name, x in self.parameters(point).items())):
                    trial = self._try(point)
            except SolveError as error:
                self.failure = error
            else:
                self.values[key] = trial.value if np.isfinite(trial.value) else -np.inf
                allowed = np.all((point >= 0) & (point <= 1))
                if allowed and self.values[key] > (self.best[1].value if self.best else -np.inf):
                    self.best = point, trial
        return -self.values[key]

    def _try(self, x: Array) -> _Trial:
        """Most rules leave the steady state as it is, and the households' Jacobians with it."""
        experiment, solutions = self._task.experiment, self._task.solutions
        linear = solutions.after(experiment.policy, self.parameters(x), THOROUGH)
        impulses = solutions.impulses(linear.steady.values)
        # The last horizon saves the search for one, unless this rule needs a longer.
        for periods in (self._periods, None):
            expansion = expand(experiment, linear, impulses, periods)
            process = expansion.process
            if not periods or all(notice.code != "short-horizon" for notice in expansion.notices):
                break
        self._periods = len(process.responses) if isinstance(process, MovingAverage) else None
        value = mean_objective(experiment, experiment.name, linear, process, expansion.mean() / 2)
        return _Trial(value, linear, expansion)


def run(task: Task) -> Iterator[Answer]:
    if task.impulses:
        yield _optimal_rule(task)


def _optimal_rule(task: Task) -> Answer:
    """A scan of the ranges, and then a local search from its best point, which needs no derivatives."""
    experiment = task.experiment
    search = _RuleSearch(task)
    has_agents = bool(task.steady.agents)
    count = len(search.names)
    accuracy = _ACCURACY_WITH_AGENTS if has_agents else _ACCURACY
    given = -search.loss(search.start) if np.isfinite(search.start).all() else np.nan
    scanned = (_SCANNED_WITH_AGENTS if has_agents else _SCANNED) * count
    for index, point in enumerate(_spread(8 * scanned, count)):
        if index < scanned or search.best is None:
            search.loss(point)
    if search.best is None:
        message = "No rule that was tried has a unique stable solution with a finite objective."
        message += f" The last: {search.failure.message}" if search.failure else " It may rest on a unit root."
        raise SolveError(
            "no-rule", message, "Move the ranges, or start from a rule that works.", experiment.label.place
        )
    converged = _refine_one(search, accuracy) if count == 1 else _refine(search, accuracy)

    x, trial = search.best
    parameters = {name: float(value) for name, value in search.parameters(x).items()}
    shocks = list(task.solutions.impulses(trial.linear.steady.values))
    answer = ergodic_moments(experiment, trial.linear, shocks, trial.expansion)
    notices = [*trial.linear.steady.notices, *trial.linear.notices, *trial.expansion.notices]
    notices += _edges(experiment, search, accuracy)
    if not converged:
        message = (
            f"The search of '{experiment.name}' stopped after {len(search.values)} rules, and may not be at the top."
        )
        notices.append(Notice("not-a-maximum", message))
    steady_objective = experiment.options["objective"].kernel(Point(trial.linear.steady.values))[0]
    details = {
        "parameters": parameters,
        "objective": {
            "best": trial.value,
            "given": given if np.isfinite(given) else np.nan,
            "steady_state": float(steady_objective),
        },
        "rules": {"tried": len(search.values), "left_out": sum(np.isinf(x).item() for x in search.values.values())},
    }
    return answer._replace(details=details).warned(*notices)


def _spread(count: int, dimensions: int) -> Array:
    """Points of the unit box, any first few of which are spread evenly: multiples of a generalised golden ratio."""
    ratio = optimize.brentq(lambda x: x ** (dimensions + 1) - x - 1, 1, 2)
    return np.asarray((0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1)


def _refine_one(search: _RuleSearch, accuracy: float) -> bool:
    """Brent's method, between the best point's neighbours."""
    assert search.best is not None
    (best,) = search.best[0]
    tried = [x for (x,) in search.values if 0 <= x <= 1]
    low = max((x for x in tried if x < best), default=0.0)
    high = min((x for x in tried if x > best), default=1.0)
    finite = [value for value in search.values.values() if np.isfinite(value)]
    # A loss above any that was seen, by as much as they differ.
    worst = max(finite) - 2 * min(finite) + _MARGIN * abs(min(finite)) + TINY

    def loss(x: float) -> float:
        # Beyond the rules that work, a slope leads back to them.
        value = search.loss(x)
        return value if np.isfinite(value) else worst + abs(x - best) * (abs(worst) + 1)

    # Brent's method would only creep towards an end of the range.
    for end, inward in ((0.0, accuracy), (1.0, -accuracy)):
        if end in (low, high, best) and loss(end) <= loss(best) and loss(end) <= loss(end + inward):
            return True
    options = {"xatol": accuracy, "maxiter": _MOST_TRIALS}
    return bool(optimize.minimize_scalar(loss, bounds=(low, high), options=options).success)


def _refine(search: _RuleSearch, accuracy: float) -> bool:
    """Nelder and Mead's method. A simplex can flatten against an edge, so it starts again until it stays put."""
    count = len(search.names)
    for size in (0.1, 0.02, 0.02, 0.02, 0.02, 0.02):
        assert search.best is not None
        start = search.best[0]
        simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, size, -size))])
        options = {"initial_simplex": simplex, "xatol": accuracy, "fatol": np.inf, "maxfev": _MOST_TRIALS * count}
        found = optimize.minimize(search.loss, start, method="Nelder-Mead", bounds=[(0, 1)] * count, options=options)
        if found.success and size < 0.1 and np.abs(search.best[0] - start).max() < 10 * accuracy:
            return True
    return False


def _edges(experiment: Experiment, search: _RuleSearch, accuracy: float) -> list[Notice]:
    assert search.best is not None
    best = search.best[0]
    notices = []
    if ends := [name for name, x in zip(search.names, best) if min(x, 1 - x) < 3 * accuracy]:
        message = f"The best rule of '{experiment.name}' has {listing(ends)} at an end of its range."
        notices.append(Notice("rule-at-edge", f"{message} A wider range may do better."))
    if any(np.isinf(value) and np.abs(best - x).max() < 10 * accuracy for x, value in search.values.items()):
        message = f"The best rule of '{experiment.name}' lies next to rules that have no unique stable solution."
        notices.append(Notice("rule-at-edge", message))
    values = [value for value in search.values.values() if np.isfinite(value)]
    if len(values) > 1 and np.ptp(values) <= _SAME * np.abs(values).max():
        message = f"The objective of '{experiment.name}' does not move with {listing(search.names)}."
        notices.append(Notice("rule-has-no-effect", f"{message} Any rule is as good as the one reported."))
    return notices

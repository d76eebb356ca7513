"""Evaluate calibration targets at a solved steady state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hagrid import statistics
from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Point, number
from hagrid.runtime.records import Statistic, Target
from hagrid.solve.linear.moments import MovingAverage, Process, Recursive, filtered_covariances
from hagrid.solve.responses import shock_process
from hagrid.solve.solutions import Solutions
from hagrid.solve.steady.state import SteadyState


def measure(lines: Sequence[Target], solutions: Solutions) -> tuple[Array, list[Notice]]:
    """A row for each line, with its left and its right side; and the warnings from following the shocks."""
    problem = solutions.problem
    steady = solutions.steady_state(problem.policy)
    notices: list[Notice] = []
    # Under a truncation too, statistics are those of the whole distribution.
    agents = {stationary.block.name: stationary.underlying for stationary in steady.agents}
    panel_of = cache(lambda block: agents[block].panel())

    @cache
    def process() -> Process:
        has_shocks = problem.covariance is not None or problem.program.shocks
        impulses = solutions.impulses(steady.values) if has_shocks else {}
        if not impulses:
            first = next(each for line in lines for each in line.statistics if not each.subject)
            raise _fault(first, "missing-statement", "needs shocks", "Give their sizes in a shocks block.")
        found, warnings = shock_process("calibrate", solutions.linear(problem.policy), impulses)
        notices.extend(warnings)
        return found

    values: dict[str, Any] = dict(steady.values)
    for each in (each for line in lines for each in line.statistics):
        if block := each.subject.partition(".")[0]:
            values[each.name] = _of_distribution(each, steady, agents[block], panel_of(block))
        else:
            values[each.name] = _of_dynamics(each, steady, process)
    return np.array([line.sides.kernel(Point(values)) for line in lines], dtype=float).reshape(-1, 2), notices


def _fault(statistic: Statistic, code: str, words: str, remedy: str) -> InputError:
    label = statistic.label
    return InputError(code, f"{label.text} {words}.", remedy, label.place)


@dataclass(frozen=True, eq=False)
class _OnPanel(Point):
    """Lets a kernel read an agent's names, whatever the kind of the block."""

    panel: Panel = Panel({}, {})

    def field(self, name: str, lag: int = 0, offset: int = 0) -> Array:
        short = name.partition(".")[2]
        known = (*self.panel.arrays, *self.panel.axes)
        # A panel adds an underscore to a name that it needs itself. It always has a mass of its own.
        words = ["mass_"] if short == "mass" else [short, f"{short}_"]
        spellings = [f"{word}(-1)" for word in words] if lag < 0 else words
        return statistics.on_points(self.panel, next(word for word in spellings if word in known))

    def grid(self, name: str, offset: int = 0) -> Array:
        return self.field(name)


def _of_distribution(statistic: Statistic, steady: SteadyState, stationary: StationaryAgents, panel: Panel) -> Array:
    mass = panel.arrays["mass"][1]
    name = statistic.subject.partition(".")[2]

    def ranked(values: Any) -> tuple[Array, Array]:
        return statistics.ranked(np.broadcast_to(values, mass.shape).ravel(), mass.ravel())

    if statistic.kind == "at_limit":
        shares = stationary.on_lower_bound(statistic.subject)
        if shares is None:
            raise _fault(statistic, "bad-call", "needs a state with a lower bound", "State the bound: ... _|_ a >= 0.")
        return statistics.mean(*ranked(shares))
    if statistic.kind == "mpc":
        if f"mpc_{name}" not in panel.arrays:
            remedy = "It takes a variable of the budget: the only equation that has the old value of a state."
            raise _fault(statistic, "unsupported", "is not defined in this model", remedy)
        return statistics.mean(*ranked(panel.arrays[f"mpc_{name}"][1]))
    values = ranked(statistic.arguments.values(_OnPanel(steady.values, panel=panel))[0])
    if statistic.option is None:
        return statistics.gini(*values)
    share = float(number(statistic.option, steady.values, "The share"))
    if not 0 < share < 1:
        raise _fault(statistic, "bad-number", "needs a share between 0 and 1", "Write 0.1 for 10%.")
    return statistics.top_share(*values, share)


def _of_dynamics(statistic: Statistic, steady: SteadyState, process: Callable[[], Process]) -> Array:
    """To first order each argument is a weighted sum of the series at a few dates, and so is a process itself."""
    slopes, columns = statistic.arguments.slopes, steady.economy.columns
    lags = [ref.lag for _, ref in slopes.entries] or [0]
    weights = np.zeros((max(lags) - min(lags) + 1, len(statistic.arguments.labels), len(columns)))
    for (row, ref), slope in zip(slopes.entries, slopes.kernel(Point(steady.values))):
        weights[max(lags) - ref.lag, row, columns[ref.name]] += slope
    if not np.isfinite(weights).all():
        return np.array(np.nan)
    smoothing = float(number(statistic.option, steady.values, "hp_filter")) if statistic.option else 0.0
    if smoothing < 0:
        raise _fault(statistic, "bad-number", "has a negative hp_filter", "Quarterly data take 1600.")
    combined = _combined(process(), weights)
    found = filtered_covariances(combined, smoothing) if smoothing else combined.covariances()
    deviations = np.where(found.unbounded, np.nan, np.sqrt(np.maximum(np.diag(found.matrix), 0.0)))
    return np.asarray(deviations[0] if statistic.kind == "std" else found.matrix[0, 1] / deviations.prod())


def _combined(process: Process, weights: Array) -> Process:
    """The process u(t) = sum over l of weights[l] y(t - l).

    A recursion gains the states q_l(t + 1) = q_{l+1}(t) + weights[l] y(t), so that u = weights[0] y + q_1.
    """
    lags = len(weights) - 1
    count = weights.shape[1]
    if isinstance(process, MovingAverage):
        padded = np.pad(process.responses, ((lags, 0), (0, 0), (0, 0)))
        parts = [weight @ padded[lags - lag : len(padded) - lag] for lag, weight in enumerate(weights)]
        return MovingAverage(np.sum(parts, axis=0))
    transition, impact, observation, direct = process
    later = weights[1:].reshape(lags * count, weights.shape[2])
    added = lags * count
    return Recursive(
        np.block([[transition, np.zeros((len(transition), added))], [later @ observation, np.eye(added, k=count)]]),
        np.vstack([impact, later @ direct]),
        np.hstack([weights[0] @ observation, np.eye(count, added)]),
        weights[0] @ direct,
    )

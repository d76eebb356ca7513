"""Run a welfare block."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hagrid import progress
from hagrid.agents.capabilities import Lifetimes
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.methods.task import Answer, Task, whole_option
from hagrid.methods.transitions.experiments import path_answer
from hagrid.methods.welfare.equivalents import VALUE_ROUNDING, equivalents
from hagrid.methods.welfare.groups import groups_of
from hagrid.methods.welfare.lifetimes import lifetimes_of
from hagrid.numerics.tolerances import ROUNDING_FLOOR
from hagrid.panels import Panel
from hagrid.runtime.records import Experiment, Setting
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, solve_scenario
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState

# States with less mass than this count in the totals, but their own equivalents are not insisted on.
_RARE = 1e-10
# Consumption is scaled up by this share to see that utility rises.
_NUDGE = 1e-6
# Two steady states differ once a state or the distribution does by this share, which is far above their errors.
# A state is measured against itself plus the second number, as it may be 0.
_DIFFERENT, _LEAST_SIZE = 1e-6, 1e-3


class _Side(NamedTuple):
    """What is compared: a path from `origin`, or with no path, staying there."""

    origin: SteadyState
    path: Path | None = None
    settings: tuple[Setting, ...] = ()


def run(task: Task) -> Iterator[Answer]:
    experiment, comparison = task.experiment, task.experiment.comparison
    assert comparison is not None
    if comparison.path:
        new = _named_path(comparison.path, task)
        old = _named_path(comparison.against, task) if comparison.against else _Side(new.origin)
        origin = new.origin
        final = task.compared[comparison.path].linear
    else:
        old = _Side(task.solutions.steady_state(comparison.against))
        scenario = _switch(experiment, old.origin, task.linear)
        path = solve_scenario(scenario, whole_option(experiment, "periods", old.origin.values, 1))
        new = _Side(old.origin, _untruncated(path))
        origin, final = scenario.origin, scenario.linear
    assert new.path is not None
    with progress.stage("equivalents"):
        details, by_state, notices = _compare(experiment, new, old)
    answer = path_answer(experiment.name, origin, final, new.path, len(new.path.table))
    panels = dict(answer.panels or {})
    if comparison.agents:
        panels[comparison.agents] = _with_equivalents(panels[comparison.agents], by_state)
    yield answer._replace(details=details, panels=panels).warned(*(old.path.notices if old.path else ()), *notices)


def _named_path(name: str, task: Task) -> _Side:
    answer = task.compared[name]
    assert answer.path is not None
    settings = next(each.settings for each in task.program.experiments if each.name == name)
    return _Side(answer.origin, _untruncated(answer.path), settings)


def _untruncated(path: Path) -> Path:
    """Under a truncation, welfare is that of the households themselves, who face the path's aggregates."""
    linear = path.equations.linear
    span = path.equations.span(path.deviations)
    panels: list[Callable[[], Panel]] = [
        partial(stationary.members_along, span, gaps, panel)
        for stationary, gaps, panel in zip(linear.steady.agents, path.equations.initial, path.panels)
    ]
    return replace(path, panels=tuple(panels))


def _switch(experiment: Experiment, old: SteadyState, linear: LinearSolution) -> Scenario:
    """The new policy takes over at date 0, unannounced. If it is a planner, it has made no promises."""
    origin = replace(old, values=linear.steady.values | old.values)
    fields = [new.taking_over(stationary) for new, stationary in zip(linear.steady.agents, old.agents)]
    return Scenario(experiment.name, origin, linear, "nonlinear", {}, without_promises=True, fields=fields)


def _with_equivalents(panel: Callable[[], Panel], by_state: Array) -> Callable[[], Panel]:
    def extended() -> Panel:
        axes, arrays = panel()
        return Panel(axes, {"equivalent": (arrays["mass"][0][1:], by_state)} | arrays)

    return extended


def _worth(experiment: Experiment, side: _Side, start: Lifetimes) -> tuple[Lifetimes, Callable[[Array], Array]]:
    """The side's agents, and their values by the states that they held before any setting moved them."""
    assert experiment.comparison is not None
    if side.path is None:
        return start, start.along_path
    final = side.path.equations.linear.steady
    lifetimes = lifetimes_of(experiment, final, side.path)
    prefix = f"{experiment.comparison.agents}."
    settings = [x for x in side.settings if x.role == "distribution" and x.name.startswith(prefix)]
    if not settings:
        return lifetimes, lifetimes.along_path
    moves = start.moves(settings, side.origin.values | {x: final.values[x] for x in final.economy.program.parameters})
    return lifetimes, lambda scales: (moves @ lifetimes.along_path(scales).T).T


def _compare(experiment: Experiment, new: _Side, old: _Side) -> tuple[dict[str, Any], Array, list[Notice]]:
    """Agents are weighted by the distribution that the baseline starts from."""
    start = lifetimes_of(experiment, old.origin, None)
    other_start = start if new.origin is old.origin else lifetimes_of(experiment, new.origin, None)
    new_lifetimes, new_worth = _worth(experiment, new, other_start)
    old_lifetimes, old_worth = _worth(experiment, old, start)
    groups = {"": 1.0} | dict(groups_of(experiment, start, old.origin))
    masses = np.array([start.mass * shares for shares in groups.values()])
    totals = masses.sum(axis=1)
    count = len(start.mass)
    weights = masses / np.where(totals > _RARE, totals, np.nan)[:, None]

    def with_groups(values: Array) -> Array:
        return np.hstack([values, np.where(start.mass > 0, values, 0.0) @ weights.T])

    (target,) = with_groups(new_worth(np.ones(1)))
    level, nudged = with_groups(old_worth(np.array([1, 1 + _NUDGE])))
    matters = np.r_[start.mass, totals] > _RARE
    _check_utility(experiment, target[matters], level[matters], nudged[matters])
    found = equivalents(lambda scales: with_groups(old_worth(scales)), target, matters)
    individual = np.where(matters[:count], found[:count], np.nan_to_num(found[:count]))
    # A gain worth less consumption than the error of a path is no gain.
    least_gain = ROUNDING_FLOOR * (nudged - level) / _NUDGE
    gains = (target - level > least_gain + VALUE_ROUNDING * np.abs(level))[:count]
    rows = {
        name: {
            "mass": float(total),
            "equivalent": float(equivalent),
            "mean_equivalent": float(each[each != 0] @ individual[each != 0]),
            "share_gaining": float(each @ gains),
        }
        for name, total, each, equivalent in zip(groups, totals, weights, found[count:])
    }
    details: dict[str, Any] = {key: x for key, x in rows.pop("").items() if key != "mass"}
    details["steady_state_equivalent"] = _between_steady_states(new_lifetimes, old_lifetimes)
    details |= {"welfare": float(target[count]), "baseline_welfare": float(level[count])}
    unmatched = start.mass[np.isnan(individual)].sum()
    notices = [*_no_equivalent(experiment, unmatched), *_different_starts(experiment, new, old, start, other_start)]
    return details | ({"groups": rows} if rows else {}), start.shaped(found[:count]), notices


def _between_steady_states(new: Lifetimes, old: Lifetimes) -> float:
    """Each side's final steady state with its own distribution, as if it could be had at once."""

    def mean(lifetimes: Lifetimes, scales: Array) -> Array:
        return np.asarray(
            np.where(lifetimes.mass > 0, lifetimes.in_steady_state(scales), 0.0) @ lifetimes.mass[:, None]
        )

    return float(equivalents(lambda scales: mean(old, scales), mean(new, np.ones(1))[0], np.ones(1, dtype=bool))[0])


def _check_utility(experiment: Experiment, target: Array, level: Array, nudged: Array) -> None:
    place = experiment.options["utility"].label.place
    if not np.isfinite(target + level).all():
        remedy = "Look for a logarithm or a root of something that is not positive."
        raise InputError("bad-number", "Utility is not a finite number for all agents at all dates.", remedy, place)
    if not np.all(nudged > level):
        message = "Utility does not rise with consumption, so there is no consumption equivalent."
        raise InputError("bad-number", message, "Check its sign, and that consumption is positive.", place)


def _no_equivalent(experiment: Experiment, share: float) -> list[Notice]:
    message = (
        f"In '{experiment.name}', no scaling of consumption makes {100 * share:.3g}% of the agents indifferent, "
        "as utility is bounded or undefined beyond some scale. Figures that need their equivalents are left empty."
    )
    return [Notice("no-equivalent", message)] if share else []


def _different_starts(
    experiment: Experiment, new: _Side, old: _Side, start: Lifetimes, other: Lifetimes
) -> list[Notice]:
    economy = old.origin.economy
    states = {ref.name for ref in economy.refs | new.origin.economy.refs if ref.lag < 0} & {*economy.program.variables}
    before, after = old.origin.values, new.origin.values
    gaps = [abs(after[x] - before[x]) / (abs(before[x]) + _LEAST_SIZE) for x in states]
    gaps.append(np.abs(start.mass - other.mass).sum())
    message = (
        f"The two paths of '{experiment.name}' start from different steady states. Agents are compared at the same "
        "states, but the economy around them differs from the start, and the cost of getting there is left out."
    )
    return [Notice("different-starts", message)] if max(gaps) > _DIFFERENT else []

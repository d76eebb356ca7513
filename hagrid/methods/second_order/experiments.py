"""Run the experiments whose method is second_order."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.methods.first_order.simulation import bounds_crossed, draw_shocks, simulation_answer
from hagrid.methods.second_order.expansion import Expansion, expand
from hagrid.methods.second_order.means import ergodic_moments
from hagrid.methods.task import Answer, Task, result_names, whole_option
from hagrid.methods.transitions import experiments as transitions
from hagrid.methods.transitions.scenarios import scenarios
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment
from hagrid.solve.linear import moments
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import check_length

# The shocks that households fear are followed for at least this long, however short the path.
_SHORTEST_IMPULSE = 300
# A response has died out below this share of its peak. One that never exceeds the second number is rounding.
_DIED_OUT, _NO_RESPONSE = 1e-2, 1e-12


def run(task: Task) -> Iterator[Answer]:
    if task.experiment.kind == "path":
        yield _path(task)
    elif impulses := task.impulses:
        expansion = expand(task.experiment, task.linear, impulses)
        for answer in _under_shocks(task, list(impulses), expansion):
            yield answer.warned(*expansion.notices)


def _under_shocks(task: Task, shocks: list[str], expansion: Expansion) -> Iterator[Answer]:
    experiment, linear = task.experiment, task.linear
    names = result_names(experiment, task.program)
    if experiment.kind == "moments":
        yield ergodic_moments(experiment, linear, shocks, expansion)
    elif experiment.kind == "simulate":
        draws = draw_shocks(experiment, linear, len(shocks))
        deviations = moments.simulate(expansion.process, draws) + expansion.simulate(draws) / 2
        yield simulation_answer(experiment, linear, deviations)
    elif "volatility" in experiment.options:
        for index, shock in enumerate(shocks):
            if names[shock] in task.wanted:
                yield _volatility(experiment, names[shock], linear, expansion, index)
    else:
        indices = {names[shock]: index for index, shock in enumerate(shocks)}
        for answer in transitions.run(task.to_first_order()):
            yield _response(answer, expansion, indices[answer.name])


def _path(task: Task) -> Answer:
    """No further shock is drawn, but those of the shocks block are feared."""
    first_order = task.to_first_order()
    (scenario,) = scenarios(first_order)
    linear = scenario.linear
    impulses = task.solutions.problem.varying_shocks(linear.steady.values)
    given = whole_option(task.experiment, "periods", scenario.origin.values, 1)
    expansion = expand(task.experiment, linear, impulses, given and max(given, _SHORTEST_IMPULSE))
    answer = transitions.scenario_answer(first_order.experiment, scenario)
    assert answer.path is not None and answer.deviations is not None
    curvature = expansion.curvature(answer.path)
    risk = expansion.risk(len(curvature)) / 2 if impulses else np.zeros_like(curvature)
    details = {"risk": _named(linear, risk)} if impulses else None
    answer = answer._replace(deviations=answer.deviations + curvature / 2 + risk, curvature=curvature, details=details)
    return answer.warned(*expansion.notices, *bounds_crossed(answer))


def _response(first_order: Answer, expansion: Expansion, shock: int) -> Answer:
    """The mean effect of an impulse. Risk, and what other shocks do, is the same with it and without."""
    assert first_order.deviations is not None
    curvature = expansion.impulse_curvature(shock, len(first_order.deviations))
    answer = first_order._replace(deviations=first_order.deviations + curvature / 2, curvature=curvature)
    return answer.warned(*bounds_crossed(answer))


def _volatility(experiment: Experiment, name: str, linear: LinearSolution, expansion: Expansion, shock: int) -> Answer:
    """The mean effect of news about a shock's variance: precaution, and the curvature of the larger draws."""
    formula = experiment.options["volatility"]
    values = linear.steady.values

    def profile(dates: Array) -> Array:
        factors = np.broadcast_to(formula.kernel(Point(values, dates=1.0 * dates))[0], dates.shape)
        valid = np.isfinite(factors) & (factors >= 0)
        if not valid.all():
            message = f"The volatility of '{experiment.name}' is {factors[~valid][0]:g} in period {dates[~valid][0]}."
            raise InputError("bad-number", message, "It multiplies a standard deviation.", formula.label.place)
        return np.asarray(factors**2 - 1)

    periods = whole_option(experiment, "periods", values, 1) or _settled(expansion, shock, profile)
    check_length(name, periods, linear.economy)
    risk, choices = expansion.added_risk(shock, profile, periods)
    curvature = moments.MovingAverage(expansion.impulse_curvature(shock, periods)[..., None])
    drawn = moments.simulate(curvature, np.r_[0.0, profile(np.arange(periods - 1))][:, None])
    details: dict[str, Any] = {"risk": _named(linear, risk / 2)}
    if choices:
        details["impact_by_wealth"] = choices
    answer = Answer(name, linear.steady, linear, (risk + drawn) / 2, details=details)
    return answer.warned(*bounds_crossed(answer))


def _settled(expansion: Expansion, shock: int, profile: Callable[[Array], Array]) -> int:
    """A length over which the shock's response dies out, and the volatility settles."""
    periods = 100
    while periods < 3200:
        moves = np.abs(np.c_[expansion.process.impulses(periods)[..., shock], np.gradient(profile(np.arange(periods)))])
        if np.all(moves[-periods // 4 :].max(axis=0) <= _DIED_OUT * moves.max(axis=0) + _NO_RESPONSE):
            break
        periods *= 2
    return periods


def _named(linear: LinearSolution, table: Array) -> dict[str, list[float]]:
    return {name: table[:, linear.economy.columns[name]].tolist() for name in linear.economy.program.variables}

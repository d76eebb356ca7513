"""Run the experiments whose method is second_order."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.methods.first_order.experiments import (
    Answer,
    path_answer,
    result_names,
    run_experiment,
    scenarios,
    simulation_answer,
    solve_path,
)
from hagrid.methods.second_order.expansion import Expansion, expand
from hagrid.methods.second_order.means import ergodic_moments
from hagrid.methods.transitions.scenarios import whole_option
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment
from hagrid.solve.linear import moments
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, check_length
from hagrid.solve.paths.kinks import crossed_kinks
from hagrid.solve.session import Session

# The shocks that households fear are followed for at least this long, however short the path.
_SHORTEST_IMPULSE = 300


def run(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    if experiment.kind == "path":
        yield _path(experiment, session)
        return
    impulses = session.impulses(session.steady(experiment.policy).values)
    if not impulses:
        return
    if experiment.kind == "optimal_rule":
        from hagrid.methods.optimal_rules.experiments import optimal_rule

        yield optimal_rule(experiment, session)
        return
    linear = session.linear(experiment.policy)
    expansion = expand(experiment, linear, impulses)
    if experiment.kind == "moments":
        yield ergodic_moments(experiment, linear, list(impulses), expansion)
    elif experiment.kind == "simulate":
        yield simulation_answer(
            experiment,
            session,
            len(impulses),
            lambda x: moments.simulate(expansion.process, x) + expansion.simulate(x) / 2,
        )
    elif "volatility" in experiment.options:
        names = result_names(experiment, session)
        for index, shock in enumerate(impulses):
            if wanted(names[shock]):
                yield _volatility(experiment, names[shock], linear, expansion, index)
    else:
        yield from _responses(experiment, session, wanted, expansion)
    session.note(expansion.notices)


def _path(experiment: Experiment, session: Session) -> Answer:
    """No further shock is drawn, but those of the shocks block are feared."""
    first = experiment._replace(method="linear")
    (scenario,) = scenarios(first, session)
    linear = scenario.linear
    impulses = session.varying_shocks(linear.steady.values)
    given = whole_option(experiment, "periods", scenario.origin.values, 1)
    expansion = expand(experiment, linear, impulses, given and max(given, _SHORTEST_IMPULSE))
    path, periods = solve_path(first, scenario, session)
    answer, curvature = path_answer(scenario, path, periods), expansion.curvature(path)
    risk = expansion.risk(periods) / 2 if impulses else np.zeros_like(curvature)
    assert answer.deviations is not None
    answer = answer._replace(deviations=answer.deviations + curvature / 2 + risk, curvature=curvature)
    session.note([*expansion.notices, *_crossed(answer)])
    return answer._replace(details={"risk": _named(linear, risk)} if impulses else None)


def _responses(
    experiment: Experiment, session: Session, wanted: Callable[[str], bool], expansion: Expansion
) -> Iterator[Answer]:
    """The mean effect of an impulse. Risk, and what other shocks do, is the same with it and without."""
    names, linear = result_names(experiment, session), session.linear(experiment.policy)
    indices = {names[shock]: index for index, shock in enumerate(session.impulses(linear.steady.values))}
    for answer in run_experiment(experiment._replace(method="linear"), session, wanted):
        assert answer.deviations is not None
        curvature = expansion.impulse_curvature(indices[answer.name], len(answer.deviations))
        answer = answer._replace(deviations=answer.deviations + curvature / 2, curvature=curvature)
        session.note(_crossed(answer))
        yield answer


def _volatility(experiment: Experiment, name: str, linear: LinearSolution, expansion: Expansion, shock: int) -> Answer:
    """The mean effect of news about a shock's variance: precaution, and the curvature of the larger draws."""
    formula, values = experiment.options["volatility"], linear.steady.values

    def profile(dates: Array) -> Array:
        factors = np.broadcast_to(formula.kernel(Point(values, dates=1.0 * dates))[0], dates.shape)
        if not (valid := np.isfinite(factors) & (factors >= 0)).all():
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
        from hagrid.methods.second_order.households.wealth import by_wealth

        rests: list[Any] = linear.steady.agents
        halves = [{key: x / 2 for key, x in choices[stationary.block.name].items()} for stationary in rests]
        details["impact_by_wealth"] = {x.block.name: by_wealth(x, x.mass, each) for x, each in zip(rests, halves)}
    answer = Answer(name, linear.steady, linear, (risk + drawn) / 2, details=details)
    expansion.notices += _crossed(answer)
    return answer


def _settled(expansion: Expansion, shock: int, profile: Callable[[Array], Array]) -> int:
    """A length over which the shock's response dies out, and the volatility settles."""
    periods = 100
    while periods < 3200:
        moves = np.abs(np.c_[expansion.process.impulses(periods)[..., shock], np.gradient(profile(np.arange(periods)))])
        if np.all(moves[-periods // 4 :].max(axis=0) <= 1e-2 * moves.max(axis=0) + 1e-12):
            break
        periods *= 2
    return periods


def _named(linear: LinearSolution, table: Array) -> dict[str, list[float]]:
    return {name: table[:, linear.economy.columns[name]].tolist() for name in linear.economy.program.variables}


def _crossed(answer: Answer) -> list[Notice]:
    assert answer.deviations is not None
    problem = Scenario(answer.name, answer.origin, answer.linear, "linear", {}).problem(1)
    edge = problem.margin
    padded = np.pad(np.r_[problem.given[:edge], answer.deviations], ((0, edge), (0, 0)), "edge")
    return crossed_kinks(answer.name, problem, padded)

"""Run each kind of experiment."""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.dynare.foresight import foresight_scenario
from hagrid.errors import InputError, listing, suggestion
from hagrid.methods.first_order.welfare import expected_welfare
from hagrid.methods.transitions.scenarios import check_shocks, path_scenario, whole_option
from hagrid.panels import Panel
from hagrid.runtime.points import number
from hagrid.runtime.records import Experiment
from hagrid.solve.economy import SteadyState
from hagrid.solve.linear import moments
from hagrid.solve.linear.moments import Covariances, MovingAverage, Process, Recursive
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, solve_scenario
from hagrid.solve.paths.kinks import crossed_kinks
from hagrid.solve.paths.nonlinear import Path
from hagrid.solve.session import Session

_SIMULATED_PERIODS = 1000
# Methods that run their own experiments. Start-up is part of the speed, so each is imported on first use.
_METHODS = {
    "second_order": "hagrid.methods.second_order.experiments",
    "portfolio": "hagrid.methods.portfolios.experiments",
    "risk_adjusted": "hagrid.methods.risk_adjusted.experiments",
    "small_noise": "hagrid.methods.small_noise.experiments",
}
_COMPARISONS = "hagrid.methods.welfare.experiments"


class Answer(NamedTuple):
    """`deviations` and `curvature` have a row for each date and a column for each series."""

    name: str
    origin: SteadyState
    linear: LinearSolution
    deviations: Array | None = None
    panels: dict[str, Callable[[], Panel]] | None = None
    moments: dict[str, Any] | None = None
    curvature: Array | None = None
    details: dict[str, Any] | None = None


def select(session: Session, only: Sequence[str] | None) -> dict[str, tuple[Experiment, list[str]]]:
    """The experiments to run, each with the names of the results that are wanted from it."""
    everything = {each.name: (each, list(result_names(each, session).values())) for each in session.program.experiments}
    if only is None:
        return everything
    known = [*everything, *(name for _, names in everything.values() for name in names)]
    for name in only:
        if name not in known:
            remedy = suggestion(name, known, f"The file has: {listing(dict.fromkeys(known)) or 'none'}.")
            raise InputError("unknown-experiment", f"There is no experiment '{name}'.", remedy)
    chosen = {key: (each, [x for x in names if key in only or x in only]) for key, (each, names) in everything.items()}
    return {key: pair for key, pair in chosen.items() if pair[1]}


def result_names(experiment: Experiment, session: Session) -> dict[str, str]:
    """An irf's are by shock."""
    if experiment.kind != "irf":
        return {"": experiment.name}
    if experiment.command:
        return dict(experiment.command.results)
    listed = {line.first for line in session.program.shocks}
    return {shock: f"{experiment.name}_{shock}" for shock in session.program.exogenous if shock in listed}


def run_experiment(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    session = session.of(experiment)
    if module := _COMPARISONS if experiment.comparison else _METHODS.get(experiment.method):
        yield from import_module(module).run(experiment, session, wanted)
        return
    if experiment.kind == "path":
        yield from _paths(experiment, session, wanted)
        return
    linear = session.linear(experiment.policy)
    if not session.impulses(linear.steady.values):
        return
    if experiment.kind == "moments":
        yield _assessed(moments_answer(experiment, linear, *first_order_process(experiment, session)), session)
    elif experiment.kind == "simulate":
        yield _simulation(experiment, session)
    elif linear.state_space and experiment.method == "linear" and "periods" in experiment.options:
        yield from _recursive_responses(experiment, session, wanted)
    else:
        yield from _paths(experiment, session, wanted)


def _paths(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    for scenario in scenarios(experiment, session):
        if wanted(scenario.name):
            path, periods = solve_path(experiment, scenario, session)
            yield _assessed(path_answer(scenario, path, periods), session, path)


def _simulation(experiment: Experiment, session: Session) -> Answer:
    shocks, process = first_order_process(experiment, session)
    drawn: list[Array] = []

    def follow(draws: Array) -> Array:
        drawn.append(draws)
        return moments.simulate(process, draws)

    answer = simulation_answer(experiment, session, len(shocks), follow)
    return _assessed(answer, session, (process, drawn[0]))


def scenarios(experiment: Experiment, session: Session) -> list[Scenario]:
    """One for a path, and one for each shock otherwise."""
    session = session.of(experiment)
    if experiment.command and experiment.command.foresight:
        return [foresight_scenario(experiment, session)]
    if experiment.kind == "path":
        return [path_scenario(experiment, session)]
    linear = session.linear(experiment.policy)
    results, vectors = result_names(experiment, session), session.impulses(linear.steady.values)
    named = [(results.get(shock, experiment.name), vector) for shock, vector in vectors.items()]
    return impulse_scenarios(named, linear, experiment.method)


def impulse_scenarios(vectors: list[tuple[str, Array]], linear: LinearSolution, method: str) -> list[Scenario]:
    """For each result's name, an impulse of these sizes to the varexo."""
    values, names = linear.steady.values, linear.economy.program.exogenous

    def impulse(level: float, size: float) -> Callable[[Array], Array]:
        return lambda dates: level + size * (dates == 0)

    return [
        Scenario(
            result,
            linear.steady,
            linear,
            method,
            {name: impulse(values[name], size) for name, size in zip(names, vector) if size},
        )
        for result, vector in vectors
    ]


def solve_path(experiment: Experiment, scenario: Scenario, session: Session) -> tuple[Path, int]:
    """The path, and how many of its periods to report. An irf is cut, not solved, at `periods`."""
    periods = whole_option(experiment, "periods", scenario.origin.values, 1)
    check_shocks(experiment, scenario, min(periods or 1000, scenario.most_periods))
    path = session.compared_paths.get(scenario.name)
    path = path or solve_scenario(scenario, periods if experiment.kind == "path" else None)
    comparisons = [each.comparison for each in session.program.experiments if each.comparison]
    if any(each.path and scenario.name in (each.path, each.against) for each in comparisons):
        session.compared_paths[scenario.name] = path
    if periods and periods > len(path.table):
        path = solve_scenario(scenario, periods)
    session.note(path.notices)
    return path, periods or len(path.table)


def path_answer(scenario: Scenario, path: Path, periods: int) -> Answer:
    def cut(panel: Callable[[], Panel]) -> Callable[[], Panel]:
        return lambda: panel().first(periods)

    panels = {block.name: cut(panel) for block, panel in zip(scenario.linear.economy.blocks, path.panels)}
    return Answer(
        scenario.name, scenario.origin, scenario.linear, path.measured_from(scenario.linear)[:periods], panels
    )


def first_order_process(experiment: Experiment, session: Session) -> tuple[list[str], Recursive | MovingAverage]:
    linear = session.linear(experiment.policy)
    vectors = session.impulses(linear.steady.values)
    if space := linear.state_space:
        factor = np.column_stack(list(vectors.values()))
        return list(vectors), Recursive(
            space.transition, space.impact @ factor, space.observation, space.direct @ factor
        )
    paths = [solve_scenario(scenario, None) for scenario in scenarios(experiment, session)]
    session.note(notice for path in paths for notice in path.notices)
    longest = max(len(path.table) for path in paths)
    responses = [MovingAverage(path.table[..., None]).impulses(longest) for path in paths]
    return list(vectors), MovingAverage(np.concatenate(responses, axis=2))


def _recursive_responses(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    """Without agents the first-order solution is a recursion, and a given length needs no more than that."""
    linear, results = session.linear(experiment.policy), result_names(experiment, session)
    periods = whole_option(experiment, "periods", linear.steady.values, 1) or 1
    problem = Scenario(experiment.name, linear.steady, linear, "linear", {}).problem(periods)
    shocks, process = first_order_process(experiment, session)
    assert isinstance(process, Recursive)
    for index, shock in enumerate(shocks):
        if wanted(name := results[shock]):
            alone = process._replace(impact=process.impact[:, [index]], direct=process.direct[:, [index]])
            responses = alone.impulses(periods + problem.margin)[..., 0]
            session.note(crossed_kinks(name, problem, np.pad(responses, ((problem.margin, 0), (0, 0)))))
            yield Answer(name, linear.steady, linear, responses[:periods])


def simulation_answer(
    experiment: Experiment, session: Session, shocks: int, follow: Callable[[Array], Array]
) -> Answer:
    """`follow` maps draws to deviations."""
    linear = session.linear(experiment.policy)
    periods = whole_option(experiment, "periods", linear.steady.values, 1) or _SIMULATED_PERIODS
    seed = whole_option(experiment, "seed", linear.steady.values, 0) or 0
    problem = Scenario(experiment.name, linear.steady, linear, "linear", {}).problem(1)
    if periods * len(linear.economy.series) * shocks > 1e8:
        message = f"'{experiment.name}' asks for {periods:,} periods, which is too many to hold."
        raise InputError("too-large", message, "Use fewer; moments needs no simulation.", experiment.label.place)
    deviations = follow(np.random.default_rng(seed).standard_normal((periods, shocks)))
    padded = np.pad(np.pad(deviations, ((problem.margin, 0), (0, 0))), ((0, problem.margin), (0, 0)), "edge")
    session.note(crossed_kinks(experiment.name, problem, padded))
    return Answer(experiment.name, linear.steady, linear, deviations)


def _assessed(answer: Answer, session: Session, course: Path | tuple[Any, Array] | None = None) -> Answer:
    """Under a truncation, with its accuracy along the path, or along the simulation of a process with these draws."""
    if not answer.linear.economy.is_truncated:
        return answer
    from hagrid.methods.truncation_accuracy import assess

    details, notices = assess(answer.name, answer.linear.steady, course)
    session.note(notices)
    return answer._replace(details=(answer.details or {}) | details)


def moments_answer(
    experiment: Experiment,
    linear: LinearSolution,
    shocks: list[str],
    process: Process,
    plain: Covariances | None = None,
) -> Answer:
    """`plain` stands in for the process's own unfiltered covariances."""
    values, program = linear.steady.values, linear.economy.program
    formula = experiment.options.get("hp_filter")
    smoothing = number(formula, values, "hp_filter") if formula else 0.0
    if formula and smoothing < 0:
        raise InputError(
            "bad-number", "hp_filter cannot be negative.", "Quarterly data take 1600.", formula.label.place
        )
    plain = plain or process.covariances()
    found = moments.filtered_covariances(process, float(smoothing)) if smoothing else plain

    names = (*program.variables, *program.exogenous)
    columns = [linear.economy.columns[name] for name in names]
    variance = np.where(found.unbounded, np.nan, np.maximum(np.diag(found.matrix), 0.0))[columns]
    # A series that moves by rounding alone is constant, and has no correlations.
    variance[np.sqrt(variance) < 1e-13 * linear.sizes[columns]] = 0.0
    divisor = np.where(variance > 0, variance, np.nan)
    correlation = found.matrix[np.ix_(columns, columns)] / np.sqrt(np.outer(divisor, divisor))
    shares = found.by_shock[:, columns] / divisor
    table: dict[str, Any] = {
        "mean": dict(zip(names, np.where(plain.unbounded, np.nan, linear.levels)[columns].tolist())),
        "std": dict(zip(names, np.sqrt(variance).tolist())),
        "correlation": {name: dict(zip(names, row)) for name, row in zip(names, correlation.tolist())},
        "autocorrelation": dict(zip(names, (found.auto[:, columns] / divisor).T.tolist())),
        "variance_decomposition": {name: dict(zip(shocks, row)) for name, row in zip(names, shares.T.tolist())},
    }
    if linear.economy.planner:
        table["welfare"], table["welfare_order"] = expected_welfare(linear, process, plain.unbounded)
    return Answer(experiment.name, linear.steady, linear, moments=table)

"""Run a model's experiments, and gather their answers into a record."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hagrid import progress
from hagrid.dynare.interpreter import error_of
from hagrid.dynare.loglinear import in_logs
from hagrid.errors import HagridError, Notice, SolveError, combined
from hagrid.methods.first_order.experiments import Answer, run_experiment, select
from hagrid.methods.fitting.search import describe
from hagrid.methods.second_order.coverage import at_order
from hagrid.numerics.guard import guarded_numerics
from hagrid.panels import Panel
from hagrid.results.origin import Origin
from hagrid.results.records import ExperimentRecord, Panels, ResultRecord
from hagrid.runtime.points import number
from hagrid.runtime.records import Experiment
from hagrid.solve.economy import SteadyState
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.session import Session


def solve_model(
    session: Session,
    only: Sequence[str] | None,
    compile_seconds: float,
    order: int | None,
    origin: Origin,
    inputs: tuple[Path, ...],
) -> ResultRecord:
    """A failed experiment does not stop the rest. Its error is raised at the end, with what succeeded.

    A script's parameters and steady state are reported as they stand at the first experiment that is run.
    """
    chosen = select(session, only)
    session = session.of(next(iter(chosen.values()))[0]) if chosen else session
    # A model with portfolios has a risky steady state alone.
    methods = {each.method for each in [each for each, _ in chosen.values()] or session.program.experiments}
    is_risky = methods == {"risk_adjusted"} and session.program.policies[session.default_policy].risk
    headline = session.with_risk() if is_risky else session
    steady = headline.steady(session.default_policy)
    settled = time.perf_counter()
    results: dict[str, ExperimentRecord] = {}
    errors: list[HagridError] = []
    reasons = set()
    for experiment, names in chosen.values():
        try:
            with progress.stage(experiment.name), guarded_numerics():
                experiment = at_order(experiment, session, order)
                for answer in run_experiment(experiment, session, names.__contains__):
                    results[answer.name] = _experiment_record(experiment, answer)
        except HagridError as error:
            # Experiments that share a cause report it once.
            if error not in errors and error.message not in reasons:
                reasons.add(error.message)
                error.message = f"In '{experiment.name}': {error.message}"
                errors.append(error)
        else:
            silent = [name for name in names if name not in results]
            session.note(
                Notice("zero-variance", f"'{name}' is left out: its shock adds no variance.") for name in silent
            )
    if only is None and (script := session.program.script):
        errors += [error_of(fault) for fault in script.faults if fault.message not in reasons]
    if errors and not results:
        raise combined(errors)

    # Households' dynamics cost as much as their steady state, so they are spared to whoever asks for that alone.
    is_static = only is not None and not only and steady.economy.households and not steady.economy.planner
    try:
        determinacy = None if is_static else _determinacy(headline.linear(session.default_policy))
    except SolveError as error:
        # Experiments under other policies stand without it. So does a stationary equilibrium of
        # households, which is often all that a file is written for, with no care for its timing.
        if not results and (session.program.experiments or not steady.economy.optimisers):
            raise
        if not results:
            session.note([Notice(error.code, f"The steady state stands, but not its dynamics. {error.message}")])
        determinacy = None
    failure = combined(errors) if errors else None
    seconds = {
        "compile": compile_seconds,
        "steady_state": settled - session.started,
        "experiments": time.perf_counter() - settled,
    }
    result = ResultRecord(
        {name: float(steady.values[name]) for name in session.program.parameters},
        _levels(steady) if steady.is_solved else {},
        determinacy,
        session.notices,
        {key: round(value, 4) for key, value in seconds.items()},
        results,
        _guarded_panels({stationary.block.name: stationary.panel for stationary in steady.agents}),
        failure.to_dict() if failure else None,
        calibration=describe(session),
        _origin=origin,
        _inputs=inputs,
    )
    if failure:
        failure.partial = result
        raise failure
    return result


def _guarded_panels(sources: Mapping[str, Panel | Callable[[], Panel]], time_step: float | None = None) -> Panels:
    """A panel may be computed long after the solve has returned, and needs the same conditions as the solve."""
    guard = guarded_numerics()
    return Panels({block: x if isinstance(x, Panel) else guard(x) for block, x in sources.items()}, time_step)


def _levels(steady: SteadyState) -> dict[str, float]:
    program = steady.economy.program
    return {name: float(steady.values[name]) + 0.0 for name in (*program.variables, *program.exogenous)}


def _determinacy(linear: LinearSolution) -> dict[str, str]:
    return {"verdict": linear.status, "evidence": linear.verdict}


def _experiment_record(experiment: Experiment, answer: Answer) -> ExperimentRecord:
    levels, columns = _levels(answer.linear.steady), answer.linear.economy.columns
    deviations, step = answer.deviations, answer.linear.economy.program.step
    time_step = float(number(step, answer.linear.steady.values, "The time step")) if step else None
    result = ExperimentRecord(
        name=answer.name,
        kind=experiment.kind,
        policy=experiment.policy or None,
        method=experiment.method,
        commitment=_commitment(experiment, answer),
        determinacy=_determinacy(answer.linear),
        steady_state=levels,
        initial_steady_state=_levels(answer.origin),
        paths={} if deviations is None else {name: x + deviations[:, columns[name]] for name, x in levels.items()},
        moments=answer.moments or {},
        curvature={} if answer.curvature is None else {name: answer.curvature[:, columns[name]] for name in levels},
        details=answer.details or {},
        time_step=time_step,
        _panels=_guarded_panels(answer.panels or {}, time_step),
    )
    loglinear = experiment.command and experiment.command.loglinear
    return in_logs(result, answer.linear.economy.program.variables, experiment.label.place) if loglinear else result


def _commitment(experiment: Experiment, answer: Answer) -> str | None:
    """A perfect-foresight run has whatever promises its period 0 holds."""
    if not answer.linear.economy.planner or (experiment.command and experiment.command.foresight):
        return None
    return experiment.commitment or "timeless"

"""Run a model's experiments, and gather their answers into a Result."""

import time
from collections.abc import Sequence

from hagrid.errors import HagridError, Notice, SolveError, combined
from hagrid.results.result import ExperimentResult, Panels, Result
from hagrid.runtime.records import Experiment
from hagrid.solve import progress
from hagrid.solve.dynamics.regime import Regime
from hagrid.solve.economy import Steady
from hagrid.solve.experiments import Answer, run_experiment, select
from hagrid.solve.session import Session


def solve_model(session: Session, only: Sequence[str] | None, compile_seconds: float) -> Result:
    """A failed experiment does not stop the rest. Its error is raised at the end, with what succeeded."""
    chosen = select(session, only)
    started = time.perf_counter()
    steady = session.steady(session.default_policy)
    settled = time.perf_counter()
    results: dict[str, ExperimentResult] = {}
    errors: list[HagridError] = []
    for experiment, names in chosen.values():
        try:
            with progress.stage(experiment.name):
                for answer in run_experiment(experiment, session, names.__contains__):
                    results[answer.name] = _experiment_result(experiment, answer)
        except HagridError as error:
            error.message = f"In '{experiment.name}': {error.message}"
            errors.append(error)
        else:
            silent = [name for name in names if name not in results]
            session.note(
                Notice("zero-variance", f"'{name}' is left out: its shock adds no variance.") for name in silent
            )
    if errors and not results:
        raise combined(errors)

    try:
        determinacy = _determinacy(session.regime(session.default_policy))
    except SolveError:
        # Experiments under other policies stand without it.
        if not results:
            raise
        determinacy = None
    failure = combined(errors) if errors else None
    seconds = {
        "compile": compile_seconds,
        "steady_state": settled - started,
        "experiments": time.perf_counter() - settled,
    }
    result = Result(
        {name: float(steady.values[name]) for name in session.program.parameters},
        _levels(steady),
        determinacy,
        session.notices,
        {key: round(value, 4) for key, value in seconds.items()},
        results,
        Panels({rest.block.name: rest.panel for rest in steady.rests}),
        failure.to_dict() if failure else None,
    )
    if failure:
        failure.partial = result
        raise failure
    return result


def _levels(steady: Steady) -> dict[str, float]:
    program = steady.economy.program
    return {name: float(steady.values[name]) + 0.0 for name in (*program.variables, *program.exogenous)}


def _determinacy(regime: Regime) -> dict[str, str]:
    return {"verdict": "determinate", "evidence": regime.verdict}


def _experiment_result(experiment: Experiment, answer: Answer) -> ExperimentResult:
    levels, columns = _levels(answer.regime.steady), answer.regime.economy.columns
    deviations = answer.deviations
    return ExperimentResult(
        name=answer.name,
        kind=experiment.kind,
        policy=experiment.policy or None,
        method=experiment.method,
        commitment=(experiment.commitment or "timeless") if answer.regime.economy.planner else None,
        determinacy=_determinacy(answer.regime),
        steady_state=levels,
        initial_steady_state=_levels(answer.origin),
        paths={} if deviations is None else {name: x + deviations[:, columns[name]] for name, x in levels.items()},
        moments=answer.moments or {},
        _panels=Panels(answer.panels or {}),
    )

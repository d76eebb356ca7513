"""Turn the solvers' answers into records of results."""

from collections.abc import Callable, Mapping

from hagrid.dynare.loglinear import in_logs
from hagrid.methods.task import Answer
from hagrid.numerics.guard import guarded_numerics
from hagrid.panels import Panel
from hagrid.results.records import ExperimentRecord, Panels
from hagrid.runtime.points import number
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.steady.state import SteadyState


def guarded_panels(sources: Mapping[str, Panel | Callable[[], Panel]], time_step: float | None = None) -> Panels:
    """A panel may be computed long after the solve has returned, and needs the same conditions as the solve."""
    guard = guarded_numerics()
    return Panels({block: x if isinstance(x, Panel) else guard(x) for block, x in sources.items()}, time_step)


def steady_levels(steady: SteadyState) -> dict[str, float]:
    program = steady.economy.program
    return {name: float(steady.values[name]) + 0.0 for name in (*program.variables, *program.exogenous)}


def determinacy_record(linear: LinearSolution) -> dict[str, str]:
    return {"verdict": linear.verdict, "evidence": linear.evidence}


def experiment_record(experiment: Experiment, answer: Answer) -> ExperimentRecord:
    levels, columns = steady_levels(answer.linear.steady), answer.linear.economy.columns
    deviations, step = answer.deviations, answer.linear.economy.program.step
    time_step = float(number(step, answer.linear.steady.values, "The time step")) if step else None
    result = ExperimentRecord(
        name=answer.name,
        kind=experiment.kind,
        policy=experiment.policy or None,
        method=experiment.method,
        commitment=_commitment(experiment, answer),
        determinacy=determinacy_record(answer.linear),
        steady_state=levels,
        initial_steady_state=steady_levels(answer.origin),
        paths={} if deviations is None else {name: x + deviations[:, columns[name]] for name, x in levels.items()},
        moments=answer.moments or {},
        curvature={} if answer.curvature is None else {name: answer.curvature[:, columns[name]] for name in levels},
        details=answer.details or {},
        time_step=time_step,
        _panels=guarded_panels(answer.panels or {}, time_step),
    )
    loglinear = experiment.command and experiment.command.loglinear
    return in_logs(result, answer.linear.economy.program.variables, experiment.label.place) if loglinear else result


def _commitment(experiment: Experiment, answer: Answer) -> str | None:
    """A perfect-foresight run has whatever promises its period 0 holds."""
    if not answer.linear.economy.planner or (experiment.command and experiment.command.foresight):
        return None
    return experiment.commitment or "timeless"

"""Run a model's experiments, and gather their answers and warnings into a record."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hagrid import progress
from hagrid.dynare.order import at_order
from hagrid.errors import HagridError, Notice, SolveError, combined, notices_of
from hagrid.methods.task import Answer
from hagrid.numerics.guard import guarded_numerics
from hagrid.results.records import ExperimentRecord, ResultRecord
from hagrid.run.calibration import calibrated, calibration_record
from hagrid.run.experiments import compared_paths, run_task, select, task_for
from hagrid.run.preflight import check_sizes
from hagrid.run.records import determinacy_record, experiment_record, guarded_panels, steady_levels
from hagrid.run.stages import Stages
from hagrid.runtime.records import Experiment, Program
from hagrid.solve.solutions import COLD, Solutions, Start


class Solved(NamedTuple):
    """`failure` is that of the experiments which the record lacks. `found` is a start for other parameters."""

    record: ResultRecord
    failure: HagridError | None
    found: Start


def solve_model(
    program: Program, settings: Mapping[str, float], only: Sequence[str] | None, order: int | None, start: Start = COLD
) -> Solved:
    """A failed experiment does not stop the rest. Raises only if there is nothing to report.

    `only` names the experiments: None is all of them, and an empty list the steady state alone.
    A script's parameters and steady state are reported as they stand at the first experiment that is run.
    """
    check_sizes(program, settings, only)
    started = time.perf_counter()
    chosen = select(program, only)
    stages, fitted = calibrated(program, settings, start=start)
    first = chosen[0][0] if chosen else None
    headline = stages.of(first, _is_risky(program, [experiment for experiment, _ in chosen]))
    steady = headline.steady_state(program.default_policy)
    settled = time.perf_counter()

    gathered = _Gathered(stages, fitted.notices if fitted else [])
    for experiment, names in chosen:
        gathered.run(experiment, names, order)
    errors = list(gathered.errors.values())
    if only is None and program.script:
        errors += [fault.error() for fault in program.script.faults if fault.message not in gathered.errors]
    failure = combined(errors) if errors else None
    if failure and not gathered.results:
        raise failure

    # Households' dynamics cost as much as their steady state, so they are spared to whoever asks for that alone.
    is_steady_state_alone = only is not None and len(only) == 0
    is_static = is_steady_state_alone and steady.economy.households and not steady.economy.planner
    determinacy = None if is_static else gathered.determinacy(headline)
    calibration = calibration_record(stages, fitted, first)
    record = ResultRecord(
        {name: float(steady.values[name]) for name in program.parameters},
        steady_levels(steady) if steady.is_solved else {},
        determinacy,
        gathered.notices(),
        {"steady_state": round(settled - started, 4), "experiments": round(time.perf_counter() - settled, 4)},
        gathered.results,
        guarded_panels({stationary.block.name: stationary.panel for stationary in steady.agents}),
        failure.to_dict() if failure else None,
        calibration=calibration,
    )
    return Solved(record, failure, stages.of(first).found)


def _is_risky(program: Program, chosen: Sequence[Experiment]) -> bool:
    """If all the experiments are risk-adjusted, the steady state reported is the risky one: there may be no other."""
    methods = {experiment.method for experiment in chosen or program.experiments}
    return methods == {"risk_adjusted"} and program.policies[program.default_policy].risk is not None


class _Gathered:
    """What the experiments have given so far. `errors` are by their cause, as those that share one report it once."""

    def __init__(self, stages: Stages, notices: Sequence[Notice]) -> None:
        self._stages = stages
        self._notices = [*stages.program.notices, *notices]
        self.results: dict[str, ExperimentRecord] = {}
        self.errors: dict[str, HagridError] = {}
        # Paths are large, so only those that a welfare block needs are kept.
        self._compared = {name for each in stages.program.experiments for name in compared_paths(each)}
        self._paths: dict[str, Answer] = {}

    def notices(self) -> list[Notice]:
        return list(dict.fromkeys([*self._notices, *self._stages.notices()]))

    def _note(self, *notices: Notice) -> None:
        """After the warnings of the stages that led to them."""
        self._notices = [*self.notices(), *notices]

    def run(self, experiment: Experiment, wanted: list[str], order: int | None) -> None:
        try:
            with progress.stage(experiment.name), guarded_numerics():
                experiment, notices = at_order(experiment, self._stages.of(experiment), order)
                self._note(*notices)
                for answer in self._answers(experiment, wanted):
                    self.results[answer.name] = experiment_record(experiment, answer)
                    self._note(*answer.notices)
        except HagridError as error:
            self._note(*notices_of(error))
            if error not in self.errors.values() and error.message not in self.errors:
                self.errors[error.message] = error
                error.message = f"In '{experiment.name}': {error.message}"
            return
        for name in wanted:
            if name not in self.results:
                self._note(Notice("zero-variance", f"'{name}' is left out: its shock adds no variance."))

    def _answers(self, experiment: Experiment, wanted: list[str]) -> Iterable[Answer]:
        if experiment.name in self._compared:
            return [self._path(experiment.name)]
        compared = {}
        for name in compared_paths(experiment):
            with progress.stage(name):
                compared[name] = self._path(name)
        return run_task(task_for(experiment, self._stages, wanted, compared))

    def _path(self, name: str) -> Answer:
        if name not in self._paths:
            experiment = next(each for each in self._stages.program.experiments if each.name == name)
            (self._paths[name],) = run_task(task_for(experiment, self._stages, [name]))
        return self._paths[name]

    def determinacy(self, headline: Solutions) -> dict[str, str] | None:
        program = self._stages.program
        try:
            return determinacy_record(headline.linear(program.default_policy))
        except SolveError as error:
            # Experiments under other policies stand without it. So does a stationary equilibrium of
            # households, which is often all that a file is written for, with no care for its timing.
            if self.results:
                return None
            if program.experiments or not headline.problem.economy.optimisers:
                raise
            self._note(Notice(error.code, f"The steady state stands, but not its dynamics. {error.message}"))
            return None

"""Faults in an experiment's numbers that show without solving anything."""

from collections.abc import Mapping, Sequence

from hagrid.errors import HagridError, InputError, Notice, combined
from hagrid.methods.task import whole_option
from hagrid.run.experiments import select
from hagrid.run.stages import Stages
from hagrid.runtime.points import Values
from hagrid.runtime.records import SMALL_NOISE, Experiment, Households, Program
from hagrid.solve.parameters import check_overrides
from hagrid.solve.paths.horizon import check_length


def _values(experiment: Experiment, stages: Stages) -> Values:
    """What an experiment's options can read before anything is solved."""
    state = stages.script_state(experiment)
    return state.values if state else stages.of(experiment).problem.values


def _check_periods(experiment: Experiment, stages: Stages) -> None:
    problem = stages.of(experiment).problem
    agents = problem.program.policies[experiment.policy].system.agents
    if any(isinstance(block, Households) and block.truncation for block in agents):
        # Whether the histories fit in memory depends on the policy.
        problem = problem.under(experiment.policy, problem.values)
    periods = whole_option(experiment, "periods", _values(experiment, stages), 1)
    if periods and experiment.kind in ("path", "irf", "welfare"):
        check_length(experiment.name, periods, problem.economy)


def check_sizes(program: Program, settings: Mapping[str, float], only: Sequence[str] | None) -> None:
    """With agents a steady state takes time, so a path that is too large is refused first. Other faults can wait."""
    if not any(policy.system.agents for policy in program.policies.values()):
        return
    try:
        stages = Stages(program, check_overrides(program, settings), dry=True)
        for experiment, _ in select(program, only):
            _check_periods(experiment, stages)
    except InputError as error:
        if error.code == "too-large":
            raise


def check_values(program: Program, settings: Mapping[str, float]) -> list[Notice]:
    """Raises every fault at once. Gives the warnings."""
    from hagrid.methods.fitting.search import check_targets

    stages = Stages(program, check_overrides(program, settings), dry=True)
    first, errors = stages.of(), list[HagridError]()
    try:
        check_targets(first.problem)
    except InputError as error:
        errors.append(error)
    for experiment in program.experiments:
        try:
            _check_experiment(experiment, stages)
        except InputError as error:
            errors.append(error)
    if program.script:
        errors += [fault.error() for fault in program.script.faults]
    if errors:
        raise combined(list({(error.message, error.line): error for error in errors}.values()))
    return stages.notices()


def _check_experiment(experiment: Experiment, stages: Stages) -> None:
    solutions = stages.of(experiment)
    _check_periods(experiment, stages)
    values = _values(experiment, stages)
    whole_option(experiment, "seed", values, 0)
    if experiment.method == SMALL_NOISE:
        from hagrid.methods.small_noise.options import check

        check(experiment, solutions.problem)
    elif experiment.kind not in ("path", "welfare"):
        stages.of(experiment, experiment.method == "risk_adjusted").impulses(values)

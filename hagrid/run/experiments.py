"""Choose the experiments to run, and hand each to its method."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib import import_module

from hagrid.errors import InputError, listing, suggestion
from hagrid.methods.task import Answer, Task, result_names
from hagrid.run.stages import Stages
from hagrid.runtime.records import Experiment, Program

# The module with each method's `run`, by an experiment's kind or else by its method. Start-up is part of the speed,
# so each is imported on first use.
METHODS = {
    "linear": "hagrid.methods.first_order.experiments",
    "nonlinear": "hagrid.methods.transitions.experiments",
    "second_order": "hagrid.methods.second_order.experiments",
    "portfolio": "hagrid.methods.portfolios.experiments",
    "risk_adjusted": "hagrid.methods.risk_adjusted.experiments",
    "small_noise": "hagrid.methods.small_noise.experiments",
    "optimal_rule": "hagrid.methods.optimal_rules.experiments",
    "welfare": "hagrid.methods.welfare.experiments",
    "perfect_foresight": "hagrid.dynare.foresight",
}


def select(program: Program, only: Sequence[str] | None) -> list[tuple[Experiment, list[str]]]:
    """The experiments to run, each with the names of the results that are wanted from it."""
    everything = [(each, list(result_names(each, program).values())) for each in program.experiments]
    if only is None:
        return everything
    known = [*(each.name for each in program.experiments), *(name for _, names in everything for name in names)]
    for name in only:
        if name not in known:
            remedy = suggestion(name, known, f"The file has: {listing(dict.fromkeys(known)) or 'none'}.")
            raise InputError("unknown-experiment", f"There is no experiment '{name}'.", remedy)
    chosen = [(each, [x for x in names if each.name in only or x in only]) for each, names in everything]
    return [(each, names) for each, names in chosen if names]


def task_for(
    experiment: Experiment, stages: Stages, wanted: Collection[str], compared: Mapping[str, Answer] | None = None
) -> Task:
    return Task(experiment, stages.of(experiment, experiment.method == "risk_adjusted"), wanted, compared or {})


def run_task(task: Task) -> Iterator[Answer]:
    experiment = task.experiment
    kind = "perfect_foresight" if experiment.command and experiment.command.foresight else experiment.kind
    answers: Iterator[Answer] = import_module(METHODS.get(kind) or METHODS[experiment.method]).run(task)
    return answers


def compared_paths(experiment: Experiment) -> list[str]:
    """The paths that a welfare block names. With no `path`, it is a policy that it is `against`."""
    comparison = experiment.comparison
    return [name for name in (comparison.path, comparison.against) if name] if comparison and comparison.path else []

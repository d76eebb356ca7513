"""What a method is given, and what it gives back.

A method is a function `run(task)` that yields an Answer for each result that is wanted.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Values, number, whole_number
from hagrid.runtime.records import Experiment, Program
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.path import Path
from hagrid.solve.solutions import Solutions
from hagrid.solve.steady.state import SteadyState


class Answer(NamedTuple):
    """The economy starts from `origin`, and `deviations` are from the steady state of `linear`.

    They and `curvature` have a row for each date and a column for each series. `notices` leave out the warnings of
    the stages in the task's `solutions`. `path` is what the deviations were cut from, if they are a path's.
    """

    name: str
    origin: SteadyState
    linear: LinearSolution
    deviations: Array | None = None
    panels: dict[str, Callable[[], Panel]] | None = None
    moments: dict[str, Any] | None = None
    curvature: Array | None = None
    details: dict[str, Any] | None = None
    notices: tuple[Notice, ...] = ()
    path: Path | None = None

    def warned(self, *notices: Notice) -> "Answer":
        return self._replace(notices=(*self.notices, *notices))


class Task(NamedTuple):
    """`wanted` names the results to give. `compared` has the answers of the paths that a welfare block names."""

    experiment: Experiment
    solutions: Solutions
    wanted: Collection[str]
    compared: Mapping[str, Answer] = {}

    @property
    def program(self) -> Program:
        return self.solutions.problem.program

    @property
    def steady(self) -> SteadyState:
        return self.solutions.steady_state(self.experiment.policy)

    @property
    def linear(self) -> LinearSolution:
        return self.solutions.linear(self.experiment.policy)

    @property
    def impulses(self) -> dict[str, Array]:
        return self.solutions.impulses(self.steady.values)

    def to_first_order(self) -> "Task":
        return self._replace(experiment=self.experiment._replace(method="linear"))


def result_names(experiment: Experiment, program: Program) -> dict[str, str]:
    """An irf's are by shock."""
    if experiment.kind != "irf":
        return {"": experiment.name}
    if experiment.command:
        return dict(experiment.command.results)
    listed = {line.first for line in program.shocks}
    return {shock: f"{experiment.name}_{shock}" for shock in program.exogenous if shock in listed}


def whole_option(experiment: Experiment, name: str, values: Values, least: int) -> int | None:
    formula = experiment.options.get(name)
    return None if formula is None else whole_number(formula, number(formula, values, name), name, least)

"""Run a path or an irf, nonlinearly or to first order."""

from collections.abc import Callable, Iterator

from hagrid.errors import carrying
from hagrid.methods.task import Answer, Task, whole_option
from hagrid.methods.transitions.scenarios import check_shocks, scenarios
from hagrid.methods.truncation.assessment import assessed
from hagrid.panels import Panel
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, solve_scenario
from hagrid.solve.paths.path import Path
from hagrid.solve.responses import impulse_response
from hagrid.solve.steady.state import SteadyState


def run(task: Task) -> Iterator[Answer]:
    for scenario in scenarios(task):
        if scenario.name in task.wanted:
            yield scenario_answer(task.experiment, scenario)


def scenario_answer(experiment: Experiment, scenario: Scenario) -> Answer:
    path, periods = solve_path(experiment, scenario)
    return assessed(path_answer(scenario.name, scenario.origin, scenario.linear, path, periods), path)


def solve_path(experiment: Experiment, scenario: Scenario) -> tuple[Path, int]:
    """The path, and how many of its periods to report. An irf is cut, not solved, at `periods`."""
    with carrying(scenario.notices):
        periods = whole_option(experiment, "periods", scenario.origin.values, 1)
        check_shocks(experiment, scenario, min(periods or 1000, scenario.most_periods))
        path = solve_scenario(scenario, periods) if experiment.kind == "path" else impulse_response(scenario, periods)
    return path, periods or len(path.table)


def path_answer(name: str, origin: SteadyState, final: LinearSolution, path: Path, periods: int) -> Answer:
    def cut(panel: Callable[[], Panel]) -> Callable[[], Panel]:
        return lambda: panel().first(periods)

    panels = {block.name: cut(panel) for block, panel in zip(final.economy.blocks, path.panels)}
    return Answer(name, origin, final, path.measured_from(final)[:periods], panels, notices=path.notices, path=path)

"""Simulations, paired impulse responses and paths, by the small-noise expansion."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.methods.small_noise.accuracy import Residuals
from hagrid.methods.small_noise.clustering import Groups
from hagrid.methods.small_noise.options import read_options, read_settings
from hagrid.methods.small_noise.simulation import Period, Simulator, State
from hagrid.methods.small_noise.start import CloudSolution
from hagrid.methods.task import Answer, Task, result_names
from hagrid.panels import Panel
from hagrid.runtime.points import Values

# Agents times periods. Beyond it, a result keeps an evenly spaced sample of the agents.
_LARGEST_PANEL = 2_000_000


def run(task: Task) -> Iterator[Answer]:
    trial = Run(task)
    for answer in trial.answers():
        yield answer.warned(*trial.residuals.notices(task.experiment.name))


class Run:
    """One experiment. Its `residuals` gather over every period that it simulates."""

    def __init__(self, task: Task) -> None:
        experiment, problem = task.experiment, task.solutions.problem
        self._experiment, self._program, self._wanted = experiment, task.program, task.wanted
        self._results = result_names(experiment, task.program)
        # A faulty option is reported before the steady state is sought.
        read_options(experiment, problem, problem.values)
        linear = task.linear
        assert isinstance(linear, CloudSolution)
        self._linear, self._values = linear, linear.steady.values
        self._options = options = read_options(experiment, problem, self._values)
        shape = len(options.shocks), len(self._program.exogenous)
        self.simulator = Simulator(linear, np.reshape(list(options.shocks.values()), shape).T, options.order)
        self.residuals = Residuals(linear)

    def answers(self) -> list[Answer]:
        return list(self._responses()) if self._experiment.kind == "irf" else [self._history()]

    def _history(self) -> Answer:
        """A simulation draws the aggregate shocks. A path has those that it sets for date 0, and no others."""
        linear = self._linear
        periods = self._options.periods
        initial, given = read_settings(self._experiment, linear.blocks, self._values, periods)
        surprise = np.array([given.get(name, 0.0) for name in self._program.exogenous])
        state, opening = self._opening(initial)
        weights = self.simulator.weights
        states = []
        strides = [1 + len(each) * periods // _LARGEST_PANEL for each in weights]
        for date in range(periods):
            shocks = surprise * (date == 0) if self._experiment.kind == "path" else self._drawn(0, date)
            state = self._ended(self._period(state, date) if date else opening, state, shocks, 0, date)
            states.append(state._replace(agents=[x[::stride].copy() for x, stride in zip(state.agents, strides)]))

        def panel(index: int) -> Callable[[], Panel]:
            kept = weights[index][:: strides[index]]
            arrays = linear.clouds[index].declared(np.array([each.agents[index] for each in states]))
            arrays["mass"] = np.tile(kept / kept.sum(), (len(states), 1))
            named = {name: (("period", "agent"), array) for name, array in arrays.items()}
            return lambda: Panel({}, dict(named))

        deviations = np.array([each.series for each in states]) - [self._values[x] for x in linear.blocks.series]
        panels = {cloud.block.name: panel(index) for index, cloud in enumerate(linear.clouds)}
        return Answer(self._experiment.name, linear.steady, linear, deviations, panels, details=self._details())

    def _responses(self) -> Iterator[Answer]:
        """The mean, over the draws, of a path with the shock less one without. They share every other draw."""
        draws = self._options.draws
        named = {self._results[x]: column for x, column in self._options.shocks.items()}
        impulses = {name: column for name, column in named.items() if name in self._wanted}
        if not impulses:
            return
        opening = self._opening({})
        found = np.array([self._paired(draw, list(impulses.values()), *opening) for draw in range(draws)])
        for index, name in enumerate(impulses):
            details = self._details()
            if draws > 1:
                errors = found[:, index].std(axis=0, ddof=1) / np.sqrt(draws)
                details["standard_error"] = dict(zip(self._program.variables, errors.T.tolist()))
            yield Answer(name, self._linear.steady, self._linear, found[:, index].mean(axis=0), details=details)

    def _paired(self, draw: int, impulses: list[Array], state: State, period: Period) -> Array:
        """By impulse, period since the shock, and series. In the period of the shock there is no other."""
        first = self._options.shock_period
        for date in range(first):
            state = self._ended(period, state, self._drawn(draw, date), draw, date)
            period = self._period(state, date + 1)
        states = [self._ended(period, state, shocks, draw, first) for shocks in (0 * impulses[0], *impulses)]
        series = [[each.series for each in states]]
        for date in range(first + 1, first + self._options.periods):
            groups = None
            for index, state in enumerate(states):
                period = self._period(state, date, groups)
                states[index] = self._ended(period, state, self._drawn(draw, date), draw, date)
                groups = period.groups
            series.append([each.series for each in states])
        paths: Array = np.array(series).transpose(1, 0, 2)
        return np.asarray(paths[1:] - paths[0])

    def _opening(self, initial: Values) -> tuple[State, Period]:
        """How the economy stands before date 0, and that date's period, which every draw shares.

        With start_order = 0, a period without noise turns the given states into recursive ones. It is date 0 for
        a planner with no promises, and otherwise comes before.
        """
        state = self.simulator.start(self._options.time0, initial)
        period = self.simulator.first_period(state, self._options.start_order)
        if self._options.start_order or self._options.time0:
            return state, period
        draws = [np.zeros((len(x.labels), len(block.shocks))) for x, block in zip(period.groups, self._linear.blocks)]
        state = period.ended(np.zeros(len(self._program.exogenous)), draws)
        return state, self._period(state, 0)

    def _period(self, state: State, date: int, groups: Sequence[Groups] | None = None) -> Period:
        progress.report(f"period {date}")
        try:
            with progress.listening(None):
                return self.simulator.period(state, groups)
        except SolveError as error:
            error.message = f"In period {date}: {error.message}"
            raise

    def _drawn(self, draw: int, date: int) -> Array:
        """Each varexo has its own numbers, so switching one off, or adding agents, leaves the others as they were."""
        names = self._program.exogenous
        normals = np.random.default_rng([self._options.seed, draw, date, 0]).standard_normal(len(names))
        return np.asarray(self.simulator.impulses @ normals[[names.index(x) for x in self._options.shocks]])

    def _ended(self, period: Period, before: State, shocks: Array, draw: int, date: int) -> State:
        random = np.random.default_rng([self._options.seed, draw, date, 1])
        draws = [
            groups.balanced(random.standard_normal((len(groups.labels), len(block.shocks))))
            for groups, block in zip(period.groups, self._linear.blocks.clouds)
        ]
        state = period.ended(shocks * period.expansion.scale, draws)
        if period.expansion.scale:
            self.residuals.add(before, state, draws)
        return state

    def _details(self) -> dict[str, Any]:
        clouds = {
            cloud.block.name: {
                "agents": len(cloud.groups.labels),
                "points": len(cloud.points),
                "residuals": self.residuals.table(cloud.block.name),
            }
            for cloud in self._linear.clouds
        }
        return {"clouds": clouds}

"""Simulate with the shocks' own distributions, and with volatilities that follow the state."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, listing
from hagrid.methods.first_order.simulation import draw_shocks, simulation_answer
from hagrid.methods.risk_adjusted.slopes import LinearRule
from hagrid.methods.task import Answer, Task, whole_option
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.solution import LinearSolution

_MOST_ARRIVALS = 1e12


@dataclass(frozen=True, eq=False)
class _Date(Point):
    """The steady state, plus `deviations`, which the simulation updates in place."""

    columns: dict[tuple[str, int], int] = field(default_factory=dict)
    deviations: Array = field(default_factory=lambda: np.empty(0))

    def aggregate(self, name: str, lag: int = 0) -> Any:
        column = self.columns.get((name, lag))
        return self.values[name] + (0.0 if column is None else self.deviations[column])


def simulate(task: Task, slopes: LinearRule) -> Answer:
    """Means follow the linear rule. Each exposure h is its own formula at last period's values, and the
    noises solve  noise = (h - steady h) (the surprise in its source),  since they move the sources too.
    """
    experiment, linear = task.experiment, task.linear
    # Every shock is given a Gaussian draw, and a Poisson one's is then replaced.
    factor = np.reshape(list(task.impulses.values()), (-1, len(task.program.exogenous)))
    deviations, notices = _follow(experiment, linear, slopes, draw_shocks(experiment, linear, len(factor)) @ factor)
    return simulation_answer(experiment, linear, deviations).warned(*notices)


def _follow(
    experiment: Experiment, linear: LinearSolution, slopes: LinearRule, shocks: Array
) -> tuple[Array, list[Notice]]:
    values, series = linear.steady.values, linear.economy.series
    layout, form = slopes.layout, slopes.layout.form
    periods = len(shocks)
    random = np.random.default_rng([whole_option(experiment, "seed", values, 0) or 0, 1])
    arriving = [layout.exogenous.index(name) for name, _ in form.arrivals]
    intensities = [index for _, index in form.arrivals]
    owners = [index for _, index in form.noises]
    sources = slopes.responses[layout.sources]
    identity = np.eye(len(owners))
    shown = [index for index, name in enumerate(series) if (name, 0) in layout.column]
    picked = np.array([layout.column[series[index], 0] for index in shown])
    current, state = np.zeros(layout.now.stop), np.zeros(len(layout.states))
    date = _Date(values, columns=layout.column, deviations=current)
    steady_sizes = np.array(form.sizes(date), dtype=float)
    undefined = np.zeros(len(steady_sizes), dtype=int)
    floors = np.full(len(steady_sizes), -np.inf)
    floors[intensities] = 0.0
    deviations = np.zeros((periods, len(series)))
    for t in range(periods):
        sizes = np.array(form.sizes(date), dtype=float)
        outside = ~(sizes >= floors)  # NaN is outside too.
        undefined += outside
        sizes[outside] = 0.0
        if arriving:
            rates = np.minimum(sizes[intensities], _MOST_ARRIVALS)
            shocks[t, arriving] = random.poisson(rates) - rates
        state[layout.lags] = current[layout.picks]
        state[layout.shocks] = shocks[t]
        if owners:
            excess = (sizes - steady_sizes)[owners, None] * sources
            state[layout.noises] = np.linalg.solve(
                identity - excess[:, layout.noises], excess[:, layout.shocks] @ shocks[t]
            )
        current[:] = np.concatenate([slopes.rule @ state, state])
        if not np.isfinite(current).all():
            message = f"The simulation explodes in period {t}: volatility and the state feed each other."
            raise SolveError("no-stable-solution", message, "Bound the volatility with min, or lower it.")
        deviations[t, shown] = current[picked]

    labels = [linear.economy.labels[row] for row in layout.exposures]
    if cut := [f"{count / periods:.1%} of periods in {label}" for label, count in zip(labels, undefined) if count]:
        message = f"In '{experiment.name}', a volatility was undefined or an intensity negative, and was taken as 0:"
        return deviations, [Notice("negative-variance", f"{message} {listing(cut, 3)}.")]
    return deviations, []

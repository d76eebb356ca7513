"""What every simulation shares: its draws, its length, and the bounds that it crosses."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.methods.task import Answer, whole_option
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.paths.kinks import crossed_kinks

_PERIODS = 1000
# Periods times series times shocks.
_MOST_VALUES = 100_000_000


def draw_shocks(experiment: Experiment, linear: LinearSolution, count: int) -> Array:
    """Standard normal numbers, with a row for each period."""
    periods = whole_option(experiment, "periods", linear.steady.values, 1) or _PERIODS
    seed = whole_option(experiment, "seed", linear.steady.values, 0) or 0
    if periods * len(linear.economy.series) * count > _MOST_VALUES:
        message = f"'{experiment.name}' asks for {periods:,} periods, which is too many to hold."
        raise InputError("too-large", message, "Use fewer; moments needs no simulation.", experiment.label.place)
    return np.random.default_rng(seed).standard_normal((periods, count))


def simulation_answer(experiment: Experiment, linear: LinearSolution, deviations: Array) -> Answer:
    answer = Answer(experiment.name, linear.steady, linear, deviations)
    return answer.warned(*bounds_crossed(answer))


def bounds_crossed(answer: Answer) -> list[Notice]:
    """For deviations that come from an expansion, and not from a path."""
    assert answer.deviations is not None
    problem = Scenario(answer.name, answer.origin, answer.linear, "linear", {}).equations(1)
    with_past = np.r_[problem.given[: problem.margin], answer.deviations]
    return crossed_kinks(answer.name, problem, np.pad(with_past, ((0, problem.margin), (0, 0)), "edge"))

"""Ergodic means and welfare, to second order."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.methods.first_order.moments import moments_answer
from hagrid.methods.first_order.welfare import discounted, until_died_out
from hagrid.methods.second_order.bilinear import Bilinear
from hagrid.methods.second_order.expansion import Expansion
from hagrid.methods.task import Answer
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.moments import MovingAverage, Process
from hagrid.solve.linear.solution import LinearSolution


def ergodic_moments(experiment: Experiment, linear: LinearSolution, shocks: list[str], expansion: Expansion) -> Answer:
    """The first-order solution already gives variances to second order. Dynare's pruning adds fourth-order terms."""
    pruned = None
    notices = []
    if experiment.command and experiment.command.pruning:
        pruned = None if "hp_filter" in experiment.options else expansion.pruned_covariances()
        if pruned is None:
            message = f"With agents, a unit root or a filter, the variances of '{experiment.name}' are first order."
            notices.append(Notice("may-differ", message))
    answer = moments_answer(experiment, linear, shocks, expansion.process, pruned)
    assert answer.moments is not None
    gaps = expansion.mean() / 2
    columns = linear.economy.columns
    table = answer.moments | {"mean": {x: mean + float(gaps[columns[x]]) for x, mean in answer.moments["mean"].items()}}
    if linear.economy.planner:
        objective = mean_objective(experiment, "", linear, expansion.process, gaps)
        table |= {"welfare": discounted(linear, objective), "welfare_order": 2}
    return answer._replace(moments=table).warned(*notices)


def mean_objective(experiment: Experiment, name: str, linear: LinearSolution, process: Process, gaps: Array) -> float:
    """E U = U + U_x (E x - x) + trace(U_xx Cov(x))/2, given the gaps between the means and the steady state."""
    derivatives = linear.economy.program.policies[experiment.policy].second_order
    columns = linear.economy.columns
    assert derivatives is not None
    objective, hessian = derivatives.objectives[name]
    point = Point(linear.steady.values)
    used = [columns[ref.name] for _, ref in objective.slopes.entries]
    if process.covariances().unbounded[used].any():
        return np.nan
    responses = process.responses if isinstance(process, MovingAverage) else until_died_out(process, used)
    spread = Bilinear(hessian, 1, linear).total(responses)[0]
    return float(objective.values(point)[0] + np.dot(objective.slopes.kernel(point), gaps[used]) + spread / 2)

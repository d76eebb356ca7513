"""Run an experiment with method = risk_adjusted. Its task's solutions are the risky ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hagrid.methods.first_order import experiments as first_order
from hagrid.methods.risk_adjusted.checks import factor_notices
from hagrid.methods.risk_adjusted.simulation import simulate
from hagrid.methods.risk_adjusted.slopes import LinearRule
from hagrid.methods.risk_adjusted.solutions import RiskySteadyState
from hagrid.methods.risk_adjusted.strips import price_strips
from hagrid.methods.task import Answer, Task


def run(task: Task) -> Iterator[Answer]:
    experiment, linear = task.experiment, task.linear
    steady = linear.steady
    assert isinstance(steady, RiskySteadyState)
    solution = steady.solution()
    factors = factor_notices(solution, steady.values)
    if experiment.kind == "strips":
        details, notices = price_strips(experiment, steady.values, solution)
        yield Answer(experiment.name, steady, linear, details=details).warned(*factors, *notices)
    elif experiment.kind == "simulate":
        yield simulate(task, solution.slopes).warned(*factors)
    else:
        for answer in first_order.run(task.to_first_order()):
            if answer.moments:
                answer = answer._replace(details=_decision_rule(task.program.variables, solution.slopes))
            yield answer.warned(*factors)


def _decision_rule(variables: tuple[str, ...], slopes: LinearRule) -> dict[str, Any]:
    layout = slopes.layout
    roots = np.sort(np.abs(np.linalg.eigvals(slopes.transition[:, layout.lags])))[::-1]
    states = [str(ref) for ref in layout.states[: layout.shocks.stop]]
    rows = zip(variables, (slopes.rule + 0.0).tolist())
    return {"roots": roots.tolist(), "slopes": {name: dict(zip(states, row)) for name, row in rows}}

"""Run an experiment with method = risk_adjusted."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hagrid.methods.first_order.experiments import Answer, run_experiment
from hagrid.methods.risk_adjusted.session import RiskySession
from hagrid.methods.risk_adjusted.simulation import simulate
from hagrid.methods.risk_adjusted.strips import price_strips
from hagrid.runtime.records import Experiment
from hagrid.solve.session import Session


def run(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    risky = session.with_risk()
    assert isinstance(risky, RiskySession)
    linear, solution = risky.linear(experiment.policy), risky.solution(experiment.policy)
    if experiment.kind == "strips":
        details, notices = price_strips(experiment, linear.steady.values, solution)
        risky.note(notices)
        yield Answer(experiment.name, linear.steady, linear, details=details)
    elif experiment.kind == "simulate":
        yield simulate(experiment, risky)
    else:
        for answer in run_experiment(experiment._replace(method="linear"), risky, wanted):
            yield answer._replace(details=_decision_rule(risky, experiment.policy)) if answer.moments else answer


def _decision_rule(session: RiskySession, policy: str) -> dict[str, Any]:
    slopes = session.solution(policy).slopes
    layout = slopes.layout
    roots = np.sort(np.abs(np.linalg.eigvals(slopes.transition[:, layout.lags])))[::-1]
    states = [str(ref) for ref in layout.states[: layout.shocks.stop]]
    rows = zip(session.program.variables, (slopes.rule + 0.0).tolist())
    return {"roots": roots.tolist(), "slopes": {name: dict(zip(states, row)) for name, row in rows}}

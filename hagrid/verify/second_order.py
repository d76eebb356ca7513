"""How far what second order adds moves on a finer grid."""

from collections.abc import Iterator

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, SolveError
from hagrid.methods.task import Answer, Task
from hagrid.run.experiments import run_task
from hagrid.runtime.records import Experiment
from hagrid.verify.checks import Check

METHODS = ("second_order", "portfolio")
# These terms are small beside the first-order ones, and harder to resolve.
_NOTABLE = 0.05
# Sizes at which a term counts as zero: a rule's parameter, which is sought only so closely; a holding or a premium;
# and, as a share of its variable's size, any other.
_LEAST_PARAMETER, _LEAST_HOLDING, _LEAST_SHARE = 1e-3, 1e-9, 1e-7


def check_second_order(task: Task, finer: Task) -> Iterator[Check | Notice]:
    """A simulation is made of the terms that the other experiments check."""
    experiment = task.experiment
    if experiment.kind == "simulate":
        return
    answers = list(run_task(task))
    yield from (notice for answer in answers for notice in answer.notices)
    try:
        refined = list(run_task(finer))
    except (SolveError, InputError) as error:
        yield Check("grid", experiment.name, "warning", None, f"not solved on a finer grid ({error.code})")
        return
    for old, new in zip(answers, refined):
        after = _terms(experiment, new)
        shares = {}
        for name, (before, floor) in _terms(experiment, old).items():
            length = min(len(before), len(after[name][0]))
            share = np.abs(after[name][0][:length] - before[:length]).max() / (np.abs(before).max() + floor)
            shares[name] = float(np.nan_to_num(share))
        worst = max(shares, key=lambda name: shares[name])
        detail = f"halving every cell moves {worst} by {shares[worst]:.1%}, and no other such term by more"
        yield Check("grid", old.name, "warning" if shares[worst] > _NOTABLE else "ok", shares[worst], detail)


def _terms(experiment: Experiment, answer: Answer) -> dict[str, tuple[Array, float]]:
    """Each term that first order lacks, with a size below which it counts as zero."""
    details, linear = answer.details or {}, answer.linear
    if experiment.kind == "optimal_rule":
        return {f"the best {name}": (np.array([x]), _LEAST_PARAMETER) for name, x in details["parameters"].items()}
    if experiment.method == "portfolio":
        safe = {f"the safe holdings of {name}": x["safe"] for name, x in details["holdings_by_wealth"].items()}
        found = safe | {"the premium": [details["risk_premium"]]}
        return {name: (np.array(x), _LEAST_HOLDING) for name, x in found.items()}
    terms = {}
    for name in linear.economy.program.variables:
        column = linear.economy.columns[name]
        floor = _LEAST_SHARE * linear.sizes[column]
        if answer.moments:
            gap = answer.moments["mean"][name] - linear.steady.values[name]
            terms[f"the effect of risk on the mean of {name}"] = np.array([gap]), floor
        if answer.curvature is not None:
            terms[f"the curvature of {name}"] = answer.curvature[:, column], floor
        if "risk" in details:
            terms[f"the risk term of {name}"] = np.array(details["risk"][name]), floor
    return terms

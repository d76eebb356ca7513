"""The table of a moments experiment."""

from typing import Any

import numpy as np

from hagrid.errors import InputError
from hagrid.methods.first_order.welfare import expected_welfare
from hagrid.methods.task import Answer
from hagrid.runtime.points import number
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.moments import Covariances, Process, filtered_covariances
from hagrid.solve.linear.solution import LinearSolution

# A standard deviation below this share of a series' size is rounding.
_CONSTANT = 1e-13


def moments_answer(
    experiment: Experiment,
    linear: LinearSolution,
    shocks: list[str],
    process: Process,
    plain: Covariances | None = None,
) -> Answer:
    """`plain` stands in for the process's own unfiltered covariances."""
    values, program = linear.steady.values, linear.economy.program
    formula = experiment.options.get("hp_filter")
    smoothing = number(formula, values, "hp_filter") if formula else 0.0
    if formula and smoothing < 0:
        raise InputError(
            "bad-number", "hp_filter cannot be negative.", "Quarterly data take 1600.", formula.label.place
        )
    plain = plain or process.covariances()
    found = filtered_covariances(process, float(smoothing)) if smoothing else plain

    names = (*program.variables, *program.exogenous)
    columns = [linear.economy.columns[name] for name in names]
    variance = np.where(found.unbounded, np.nan, np.maximum(np.diag(found.matrix), 0.0))[columns]
    # A series that moves by rounding alone is constant, and has no correlations.
    variance[np.sqrt(variance) < _CONSTANT * linear.sizes[columns]] = 0.0
    divisor = np.where(variance > 0, variance, np.nan)
    correlation = found.matrix[np.ix_(columns, columns)] / np.sqrt(np.outer(divisor, divisor))
    shares = found.by_shock[:, columns] / divisor
    table: dict[str, Any] = {
        "mean": dict(zip(names, np.where(plain.unbounded, np.nan, linear.levels)[columns].tolist())),
        "std": dict(zip(names, np.sqrt(variance).tolist())),
        "correlation": {name: dict(zip(names, row)) for name, row in zip(names, correlation.tolist())},
        "autocorrelation": dict(zip(names, (found.auto[:, columns] / divisor).T.tolist())),
        "variance_decomposition": {name: dict(zip(shocks, row)) for name, row in zip(names, shares.T.tolist())},
    }
    if linear.economy.planner:
        table["welfare"], table["welfare_order"] = expected_welfare(linear, process, plain.unbounded)
    return Answer(experiment.name, linear.steady, linear, moments=table)

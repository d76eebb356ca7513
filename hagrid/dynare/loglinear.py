"""Dynare's loglinear: a first-order result in the logarithms of the variables."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hagrid.errors import InputError, Place, listing
from hagrid.results.records import ExperimentRecord


def in_logs(result: ExperimentRecord, variables: Sequence[str], place: Place | None) -> ExperimentRecord:
    """To first order, log x is log x* + (x - x*)/x*. Shocks stay in levels, as does the steady state of moments."""
    levels = {name: result.steady_state[name] for name in variables}
    if negative := [name for name, level in levels.items() if not level > 0]:
        message = f"loglinear needs a positive steady state, which {listing(negative)} does not have."
        raise InputError("bad-number", message, "Remove the option, and define the logs that you need.", place)
    logs = {name: math.log(level) for name, level in levels.items()}
    if result.paths:
        paths = {name: logs[name] + (result.paths[name] - level) / level for name, level in levels.items()}
        steady = result.steady_state | logs
        return replace(result, paths=result.paths | paths, steady_state=steady, initial_steady_state=steady)
    mean, std = result.moments["mean"], result.moments["std"]
    mean = mean | {name: logs[name] + (mean[name] - level) / level for name, level in levels.items()}
    std = std | {name: std[name] / level for name, level in levels.items()}
    return replace(result, moments=result.moments | {"mean": mean, "std": std})

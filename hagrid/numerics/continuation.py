"""The one continuation: reach a hard problem from a solved one, through the problems between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.newton import Converged, Evaluated, Iterate, Outcome, closest


class Strides(NamedTuple):
    """In shares of the whole way. It is given up at a stride below `shortest`, or after so many `stages`."""

    stages: int
    first: float = 0.25
    shortest: float = 1e-3
    longest: float = 1.0


@dataclass(frozen=True, eq=False)
class Stalled(Generic[Evaluated]):
    """`solved` is the solution at the share `reached`. `last` is of the last stage tried, solved or not.

    Both belong to other problems than the one that was asked.
    """

    reached: float
    solved: Array
    last: Iterate[Evaluated]


def continuation(
    solve: Callable[[float, Array], Outcome[Evaluated]],
    x: Array,
    strides: Strides,
    parameter: Callable[[float], float] = lambda share: share,
) -> Converged[Evaluated] | Stalled[Evaluated]:
    """Follow the solution of a problem in p = parameter(s) from s = 0, where it is x, to s = 1.

    `solve(p, start)` tries one stage, from the secant in p through the last two solutions. The stride grows by
    half after a success, and falls to a third after a failure.
    """
    reached, stride, slope = 0.0, strides.first, np.zeros_like(x)
    for _ in range(strides.stages):
        target = min(1.0, reached + stride)
        change = parameter(target) - parameter(reached)
        with progress.stage(f"continuation at {target:.0%}"):
            outcome = solve(parameter(target), x + slope * change)
        if not isinstance(outcome, Converged):
            stride = (target - reached) / 3
        elif target == 1.0:
            return outcome
        else:
            slope = (outcome.x - x) / change
            reached, x = target, outcome.x
            stride = min(1.5 * stride, strides.longest)
        if stride < strides.shortest:
            break
    return Stalled(reached, x, closest(outcome))

"""Bounds, max and min along a path: rounding them to reach a solution, and noticing when an expansion crosses one."""

from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.numerics.continuation import Strides, continuation
from hagrid.numerics.newton import Converged, Outcome, newton
from hagrid.runtime.points import Span
from hagrid.solve.economy import Economy
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.trials import PathSearch, PathTrial

# Kinks are first rounded over a width that spans a typical response, or else over thirds of it down to the second.
_FIRST_WIDTH, _NARROWEST_FIRST = 1e-2, 3.5e-4
# The width then shrinks to one that moves no digit which is reported.
_LAST_WIDTH = 1e-8


def through_rounded_kinks(
    equations: PathEquations, x: Array, width: float = _FIRST_WIDTH, steps: int = 60
) -> PathTrial | None:
    """A planner's conditions jump at a kink of the constraints, and the optimum may sit right on it.

    They then hold for no slope on either side, only for one in between, which a ramp supplies. The solution is close
    to linear in the ramp's width, and is followed as that shrinks. The trial's problem has the last width, or none.
    """

    def solve(smoothing: float, start: Array) -> Outcome[PathTrial]:
        with progress.stage(f"kinks rounded over {smoothing:.0e}"):
            return newton(PathSearch(replace(equations, smoothing=smoothing)), start, steps=steps)

    while not isinstance(first := solve(width, x), Converged):
        width /= 3
        if width < _NARROWEST_FIRST:
            return None

    # Newton's method can hop back and forth over a ramp that has shrunk too fast, so a stage narrows it by a
    # factor between 1.03 and 10.
    way = np.log(width / _LAST_WIDTH)
    strides = Strides(stages=200, first=np.log(3) / way, shortest=np.log(1.03) / way, longest=np.log(10) / way)
    narrow = continuation(solve, first.x, strides, lambda share: float(width * np.exp(-share * way)))
    if not isinstance(narrow, Converged):
        return None
    exact = newton(PathSearch(equations), narrow.x, steps=3)
    return exact.trial if isinstance(exact, Converged) else narrow.trial


def crossed_kinks(name: str, equations: PathEquations, deviations: Array) -> list[Notice]:
    """A first-order solution stays on the steady state's side of every bound, max and min."""
    linear = equations.linear
    first, last = equations.margin, len(deviations) - equations.margin
    steady = Span(linear.steady.values, columns=linear.economy.columns, start=first, stop=last)
    notices = []
    for kink in linear.economy.system.kinks:
        gaps = [kink.kernel(replace(steady, series=linear.levels + share * deviations))[0] for share in (0, 1)]
        if len(dates := np.flatnonzero(gaps[0] * gaps[1] < 0)):
            message = (
                f"'{name}' crosses the bound or kink of {kink.label} in period {dates[0]}, "
                "and being an expansion, ignores it. A nonlinear path respects it."
            )
            notices.append(Notice("bound-ignored", message))
    economy = linear.economy
    if unseen := [x for x in _only_compared(economy) if deviations[:, economy.columns[x]].any()]:
        message = (
            f"'{name}' moves {listing(unseen)}, which the equations read only inside a comparison. An expansion holds "
            "that at its steady value. A nonlinear path follows it."
        )
        notices.append(Notice("bound-ignored", message))
    return notices


def _only_compared(economy: Economy) -> list[str]:
    groups = economy.system.groups()
    compared = {ref.name for group in groups for _, ref in group.compared if ref.kind == "aggregate"}
    sloped = {ref.name for group in groups for _, ref in group.slopes.entries}
    return sorted(compared - sloped)

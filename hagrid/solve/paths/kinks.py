"""Bounds, max and min along a path: rounding them to reach a solution, and noticing when an expansion crosses one."""

from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.numerics.newton import Outcome, newton
from hagrid.runtime.points import Span
from hagrid.solve.economy import Economy
from hagrid.solve.paths.equations import PathEquations, PathTrial

# Kinks are rounded over the first width, which then shrinks to the last.
_FIRST_WIDTH, _LAST_WIDTH = 1e-2, 1e-8


def through_rounded_kinks(
    problem: PathEquations, x: Array, width: float = _FIRST_WIDTH, steps: int = 60
) -> Outcome[PathTrial]:
    """A planner's conditions jump at a kink of the constraints, and the optimum may sit right on it.

    They then hold for no slope on either side, only for one in between, which a ramp supplies.
    The solution is close to linear in the ramp's width, so each stage starts on that line. Newton's
    method can hop back and forth over a ramp that has shrunk too fast, which then shrinks by less.
    """
    solved: list[tuple[float, Array]] = []
    ratio = 3.0
    while not solved or solved[-1][0] > _LAST_WIDTH:
        if len(solved) > 1:
            (wider, before), (last, x) = solved[-2:]
            x = x + (x - before) * (width - last) / (last - wider)
        with progress.stage(f"kinks rounded over {width:.0e}"):
            outcome = newton(replace(problem, smoothing=width), x, steps=steps)
        if outcome.converged:
            solved.append((width, x := outcome.x))
            ratio = min(ratio**1.5, 10.0) if len(solved) > 1 else ratio
        elif (ratio := ratio**0.4 if solved else ratio) < 1.03 or (not solved and width < 1e-3):
            return outcome
        width = max((solved[-1][0] if solved else width) / ratio, _LAST_WIDTH)
    exact = newton(problem, outcome.x, steps=3)
    return exact if exact.converged else outcome


def crossed_kinks(name: str, problem: PathEquations, deviations: Array) -> list[Notice]:
    """A first-order solution stays on the steady state's side of every bound, max and min."""
    linear = problem.linear
    first, last = problem.margin, len(deviations) - problem.margin
    at_rest = Span(linear.steady.values, columns=linear.economy.columns, start=first, stop=last)
    notices = []
    for kink in linear.economy.system.kinks:
        gaps = [kink.kernel(replace(at_rest, series=linear.levels + share * deviations))[0] for share in (0, 1)]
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

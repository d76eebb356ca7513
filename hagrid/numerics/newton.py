"""The one Newton driver, and continuation on top of it."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from hagrid import progress
from hagrid.arrays import Array

# Residuals are measured against the size of the terms in their equation.
TOLERANCE = 1e-10
# Accepted only when Newton can do no better: rounding in a fine grid's rates can exceed TOLERANCE.
ROUNDING_FLOOR = 1e-8


class Tangent(NamedTuple):
    """`solve(r, accuracy)` gives d with J d = r. `scale` is the size of each equation's terms."""

    scale: Array
    solve: Callable[[Array, float], Array]


class Trial(Protocol):
    """The equations, evaluated at one point."""

    residual: Array

    def tangent(self) -> Tangent | None: ...


T = TypeVar("T", bound=Trial)


class Outcome(NamedTuple, Generic[T]):
    x: Array
    trial: T
    errors: Array
    converged: bool

    @property
    def error(self) -> float:
        return float(np.max(np.nan_to_num(np.abs(self.errors), nan=np.inf, posinf=np.inf), initial=0.0))


def newton(
    evaluate: Callable[[Array], T],
    x: Array,
    *,
    bold: bool = False,
    steps: int = 50,
    tolerance: float = TOLERANCE,
    mend: Callable[[Array], Array] = lambda x: x,
    is_draft: Callable[[T], bool] = lambda _: False,
) -> Outcome[T]:
    """Solve F(x) = 0 by x <- x - s J^-1 F, halving s until the scaled residual falls.

    It need only fall below the worst of the last few, since a step across a kink often raises it.
    A bold search even lets it grow a hundredfold. At a kink J is any one-sided derivative, which
    makes the method semismooth. A small first residual tightens the tolerance, so that a tiny
    shock is solved as accurately as a large one. The result is the best point that was seen.
    `mend` moves each point that a step reaches, before it is judged. A step to or from a trial
    that `is_draft` is never taken as a sign of rounding.
    """
    trial = evaluate(x)
    best = Outcome(x, trial, trial.residual, False)
    merits: list[float] = []
    idle = 0
    for count in range(steps):
        tangent = trial.tangent() if np.isfinite(trial.residual).all() else None
        if tangent is None:
            break
        here = Outcome(x, trial, trial.residual / tangent.scale, False)
        if not count:
            best, tolerance = here, min(tolerance, max(1e2 * tolerance * here.error, 1e-14))
        if here.error <= tolerance:
            return here._replace(converged=True)
        progress.report(f"step {count + 1}, residual {here.error:.0e}")
        merits.append(float(np.linalg.norm(here.errors)))
        accuracy = min(1e-2, max(0.1 * here.error, 0.1 * tolerance / here.error))
        direction = tangent.solve(trial.residual, accuracy)
        scale, tangent = tangent.scale, None  # a path's Jacobian is large: free it before the next
        found = _line_search(evaluate, here, direction, scale, max(merits[-4:]) * (100 if bold else 1), mend)
        if found is None:
            break
        x, trial = found.x, found.trial
        if found.error <= tolerance:
            return found._replace(converged=True)
        idle = 0 if found.error < 0.9 * best.error else idle + 1
        best = found if found.error < best.error else best
        has_stalled = found.error > here.error / 2 and max(here.error, found.error) <= ROUNDING_FLOOR
        if idle > max(3, steps // 5) or (has_stalled and not is_draft(here.trial) and not is_draft(found.trial)):
            break
    return best._replace(converged=bool(merits) and best.error <= ROUNDING_FLOOR)


def _line_search(
    evaluate: Callable[[Array], T],
    here: Outcome[T],
    direction: Array,
    scale: Array,
    ceiling: float,
    mend: Callable[[Array], Array],
) -> Outcome[T] | None:
    if not np.isfinite(direction).all():
        return None
    for halvings in range(1 if here.error <= ROUNDING_FLOOR else 20):
        x = mend(here.x - direction / 2**halvings)
        trial = evaluate(x)
        if np.linalg.norm(trial.residual / scale) < ceiling * (1 - 1e-4 / 2**halvings):
            return Outcome(x, trial, trial.residual / scale, False)
    return None


def continuation(
    solve: Callable[[float, Array], Outcome[T]], x: Array, attempts: int = 60, shortest: float = 1e-3
) -> tuple[float, Outcome[T]]:
    """Follow the solution from s = 0, where it is x, towards s = 1.

    Each stage starts on the secant through the last two. Gives the s reached, and the last attempt, which
    counts as converged only at s = 1: an earlier stage solves another problem.
    """
    reached, stride, slope = 0.0, 0.25, np.zeros_like(x)
    while True:
        target = min(1.0, reached + stride)
        with progress.stage(f"continuation at {target:.0%}"):
            outcome = solve(target, x + slope * (target - reached))
        attempts -= 1
        if outcome.converged:
            slope = (outcome.x - x) / (target - reached)
            reached, x, stride = target, outcome.x, 1.5 * stride
        else:
            stride = (target - reached) / 3
        if reached == 1.0:
            return reached, outcome
        if stride < shortest or not attempts:
            return reached, outcome._replace(converged=False)

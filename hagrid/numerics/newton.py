"""The one Newton driver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.tolerances import ROUNDING, ROUNDING_FLOOR, TOLERANCE

_MOST_HALVINGS = 20
# Armijo's rule: a step must lower the residual by this share of its length, so that tiny gains cannot go on for ever.
_LEAST_GAIN = 1e-4
# A step is compared with the worst of this many points before it, and a bold one may be this many times worse still.
_REMEMBERED, _BOLDNESS = 4, 100
# Far from the root, a linear system that is solved to this accuracy gives as good a step as any.
_ROUGHEST_STEP = 1e-2


class Tangent(NamedTuple):
    """`solve(r, accuracy)` gives d with J d = r. `scale` is the size of each equation's terms."""

    scale: Array
    solve: Callable[[Array, float], Array]


class Trial(Protocol):
    """The equations, evaluated at one point."""

    residual: Array

    def tangent(self) -> Tangent | None:
        """None where the Jacobian is undefined."""


T = TypeVar("T", bound=Trial)
Evaluated = TypeVar("Evaluated")


@dataclass(frozen=True, eq=False)
class Iterate(Generic[Evaluated]):
    """A point that was tried. `errors` are its residuals, each over the size of its equation's terms."""

    x: Array
    trial: Evaluated
    errors: Array

    @property
    def error(self) -> float:
        sizes = np.nan_to_num(np.abs(self.errors), nan=np.inf, posinf=np.inf)
        return float(np.max(sizes, initial=0.0))


class Converged(Iterate[Evaluated]):
    """A point that solves the equations."""


@dataclass(frozen=True, eq=False)
class Failed(Generic[Evaluated]):
    """It has no `x`, so a caller that forgets to ask which outcome it holds fails the type check."""

    closest: Iterate[Evaluated]


Outcome: TypeAlias = Converged[Evaluated] | Failed[Evaluated]


def closest(outcome: Outcome[Evaluated]) -> Iterate[Evaluated]:
    """The best point that was seen, for a caller that wants no more than a start for another search."""
    return outcome.closest if isinstance(outcome, Failed) else outcome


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
    shock is solved as accurately as a large one.

    `mend` moves each point that a step reaches, before it is judged. A step to or from a trial
    that `is_draft` is never taken as a sign of rounding.
    """
    trial = evaluate(x)
    best = Iterate(x, trial, trial.residual)
    norms: list[float] = []
    idle_steps = 0
    for count in range(steps):
        tangent = trial.tangent() if np.isfinite(trial.residual).all() else None
        if tangent is None:
            break
        scale = tangent.scale
        here = Iterate(x, trial, trial.residual / scale)
        if count == 0:
            best = here
            tolerance = min(tolerance, max(100 * tolerance * here.error, ROUNDING))
        if here.error <= tolerance:
            return Converged(here.x, here.trial, here.errors)
        progress.report(f"step {count + 1}, residual {here.error:.0e}")

        # A step need not be solved better than it can gain, nor than the tolerance asks.
        accuracy = min(_ROUGHEST_STEP, 0.1 * max(here.error, tolerance / here.error))
        direction = tangent.solve(trial.residual, accuracy)
        del tangent  # A path's Jacobian is large.
        norms.append(float(np.linalg.norm(here.errors)))
        ceiling = max(norms[-_REMEMBERED:]) * (_BOLDNESS if bold else 1)
        found = _line_search(evaluate, here, direction, scale, ceiling, mend)
        if found is None:
            break
        if found.error <= tolerance:
            return Converged(found.x, found.trial, found.errors)

        x, trial = found.x, found.trial
        idle_steps = 0 if found.error < 0.9 * best.error else idle_steps + 1
        if found.error < best.error:
            best = found
        is_rounding = found.error > here.error / 2 and max(here.error, found.error) <= ROUNDING_FLOOR
        if is_rounding and not is_draft(here.trial) and not is_draft(found.trial):
            break
        if idle_steps > max(3, steps // 5):
            break
    # Without a step, `best` has no scale, and its error means nothing.
    if norms and best.error <= ROUNDING_FLOOR:
        return Converged(best.x, best.trial, best.errors)
    return Failed(best)


def _line_search(
    evaluate: Callable[[Array], T],
    here: Iterate[T],
    direction: Array,
    scale: Array,
    ceiling: float,
    mend: Callable[[Array], Array],
) -> Iterate[T] | None:
    if not np.isfinite(direction).all():
        return None
    for halvings in range(1 if here.error <= ROUNDING_FLOOR else _MOST_HALVINGS):
        length = 0.5**halvings
        x = mend(here.x - length * direction)
        trial = evaluate(x)
        errors = trial.residual / scale
        if np.linalg.norm(errors) < ceiling * (1 - _LEAST_GAIN * length):
            return Iterate(x, trial, errors)
    return None

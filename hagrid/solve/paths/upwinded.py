"""Find a planner's path over households in continuous time, where every node's drift is a kink."""

from dataclasses import replace
from functools import partial

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import listing
from hagrid.numerics.continuation import Stalled, Strides, continuation
from hagrid.numerics.newton import Converged, Outcome, newton
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.solve.paths.diagnosis import no_path
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.kinks import through_rounded_kinks
from hagrid.solve.paths.projection import projected
from hagrid.solve.paths.trials import PathSearch, PathTrial

# A drift's ramp must at first span its change from node to node.
_DRIFT_WIDTH, _DRIFT_STEPS = 1e-1, 8
# A stage on the way to a distant plan is only a start for the next.
_STAGE_TOLERANCE = 1e-3
# Exact steps are costly, and if the first few lead nowhere, so do the rest.
_STEPS, _STRIDES = 15, Strides(stages=20, shortest=0.025)


def solve_upwinded(equations: PathEquations, guess: Array) -> PathTrial:
    """If Newton's method comes close and then stalls, a kink is the likely cause. Otherwise the plan is far away."""
    first = _newton(equations, guess)
    if isinstance(first, Converged):
        return first.trial
    came_close = first.closest.error < 0.1 * PathSearch(equations)(np.zeros_like(guess)).error
    if came_close and (rounded := through_rounded_kinks(equations, first.closest.x, _DRIFT_WIDTH, _DRIFT_STEPS)):
        return rounded

    followed = _followed(equations, np.zeros_like(guess))
    if isinstance(followed, Stalled):
        reached, furthest = followed.reached, followed.solved
    else:
        exact = _newton(equations, followed.x)
        if isinstance(exact, Converged):
            return exact.trial
        if rounded := through_rounded_kinks(equations, followed.x, _DRIFT_WIDTH, _DRIFT_STEPS):
            return rounded
        reached, furthest = 1.0, followed.x
    error = no_path(first.closest, reached)
    if reached:
        error.remedy = f"{_furthest_plan(equations, furthest)} {error.remedy}"
    raise error


def _newton(equations: PathEquations, x: Array, tolerance: float = TOLERANCE) -> Outcome[PathTrial]:
    """Bold, since on a fine grid even a small first step crosses kinks, and raises the residual."""
    mend = partial(projected, equations)
    return newton(PathSearch(equations), x, bold=True, steps=_STEPS, tolerance=tolerance, mend=mend)


def _followed(equations: PathEquations, solved: Array) -> Converged[PathTrial] | Stalled[PathTrial]:
    """Continuation in the size of the shocks, roughly, and with the kinks rounded so that they do not stop it."""
    smooth = replace(equations, smoothing=_DRIFT_WIDTH)

    def solve_share(share: float, guess: Array) -> Outcome[PathTrial]:
        """A plan can press the poorest towards no consumption, and the secant then overshoots what is feasible."""
        nonlocal solved
        scaled = smooth.scaled(share)
        starts = (solved + part * (guess - solved) for part in (1, 0.5, 0.25))
        start = next((x for x in starts if np.isfinite(PathSearch(scaled)(x).residual).all()), solved)
        outcome = _newton(scaled, start, _STAGE_TOLERANCE)
        if isinstance(outcome, Converged):
            solved = outcome.x
        return outcome

    return continuation(solve_share, solved, _STRIDES)


def _furthest_plan(equations: PathEquations, x: Array) -> str:
    economy, levels = equations.linear.economy, equations.linear.levels
    assert economy.planner is not None
    moves = []
    for name in economy.planner.instruments:
        gaps, level = x.reshape(equations.shape)[:, economy.columns[name]], levels[economy.columns[name]]
        moves.append(f"{name} from {level:.3g} to {level + gaps[np.argmax(np.abs(gaps))]:.3g}")
    return (
        f"By then the plan took {listing(moves)}. It may be pressing some agents' consumption towards zero: "
        "a limit on the instrument, or a higher cost of using it, keeps it away."
    )

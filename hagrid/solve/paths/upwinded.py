"""Find a planner's path over households in continuous time, where every node's drift is a kink."""

from dataclasses import replace
from functools import partial

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import listing
from hagrid.numerics.newton import TOLERANCE, Outcome, continuation, newton
from hagrid.solve.paths.equations import PathEquations, PathTrial
from hagrid.solve.paths.kinks import through_rounded_kinks
from hagrid.solve.paths.projection import projected

# A drift's ramp must at first span its change from node to node.
_DRIFT_WIDTH, _DRIFT_STEPS = 1e-1, 8
# A stage on the way to a distant plan is only a start for the next.
_STAGE_TOLERANCE, _SHORTEST_STAGE = 1e-3, 0.025
# Exact steps are costly, and if the first few lead nowhere, so do the rest.
_STEPS, _STAGES = 15, 20


def solve_upwinded(problem: PathEquations, guess: Array) -> PathTrial:
    first = _mended(problem, guess)
    reached, outcome = (1.0, first) if first.converged else _recover(problem, first)
    if outcome.converged:
        return outcome.trial
    error = problem.failure(first, reached)
    if reached:
        error.remedy = f"{_furthest_plan(problem, outcome.x)} {error.remedy}"
    raise error


def _mended(problem: PathEquations, x: Array, tolerance: float = TOLERANCE) -> Outcome[PathTrial]:
    """Bold, since on a fine grid even a small first step crosses kinks, and raises the residual."""
    return newton(problem, x, bold=True, steps=_STEPS, tolerance=tolerance, mend=partial(projected, problem))


def _recover(problem: PathEquations, first: Outcome[PathTrial]) -> tuple[float, Outcome[PathTrial]]:
    """If Newton came close and then stalled, a kink is the likely cause.

    Otherwise the plan is far away, and the kinks are kept rounded so that they do not stop the continuation.
    """
    solved = np.zeros_like(first.x)
    close = first.error < 0.1 * problem(solved).error
    if close and (outcome := through_rounded_kinks(problem, first.x, _DRIFT_WIDTH, _DRIFT_STEPS)).converged:
        return 1.0, outcome
    smooth = replace(problem, smoothing=_DRIFT_WIDTH)

    def stage(share: float, guess: Array) -> Outcome[PathTrial]:
        """A plan can press the poorest towards no consumption, and the secant then overshoots what is feasible."""
        nonlocal solved
        scaled = smooth.scaled(share)
        starts = (solved + part * (guess - solved) for part in (1, 0.5, 0.25))
        start = next((x for x in starts if np.isfinite(scaled(x).residual).all()), solved)
        outcome = _mended(scaled, start, _STAGE_TOLERANCE)
        solved = outcome.x if outcome.converged else solved
        return outcome

    reached, outcome = continuation(stage, solved, _STAGES, _SHORTEST_STAGE)
    if reached < 1:
        return reached, outcome._replace(x=solved, converged=False)
    exact = _mended(problem, outcome.x)
    return reached, exact if exact.converged else through_rounded_kinks(problem, outcome.x, _DRIFT_WIDTH, _DRIFT_STEPS)


def _furthest_plan(problem: PathEquations, x: Array) -> str:
    economy, levels = problem.linear.economy, problem.linear.levels
    assert economy.planner is not None
    moves = []
    for name in economy.planner.instruments:
        gaps, level = x.reshape(problem.shape)[:, economy.columns[name]], levels[economy.columns[name]]
        moves.append(f"{name} from {level:.3g} to {level + gaps[np.argmax(np.abs(gaps))]:.3g}")
    return (
        f"By then the plan took {listing(moves)}. It may be pressing some agents' consumption towards zero: "
        "a limit on the instrument, or a higher cost of using it, keeps it away."
    )

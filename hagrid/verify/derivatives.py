"""Generated derivatives against central differences."""

import numpy as np

from hagrid.runtime.records import OBJECTIVE_WEIGHT
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.paths.trials import PathSearch, steady_trial
from hagrid.verify.checks import Check

_PERIODS = 8
# As shares of each series' size: how far the path is from the steady state, and the step of a difference.
_DISTANCE, _STEP = 1e-3, 1e-6
# The agents' own solutions have errors, which a difference divides by the step.
_TOLERANCE = 1e-5


def check_derivatives(linear: LinearSolution, subject: str) -> Check:
    """Move every series at random, on a short random path near the steady state, agents included.

    A difference is wrong if it straddles a kink, so each equation gets the best of three draws.
    """
    problem = Scenario(subject, linear.steady, linear, "nonlinear", {}).equations(_PERIODS)
    random = np.random.default_rng(0)
    # A limit on the first node of a grid can move only one way, which a central difference cannot follow.
    blocks = linear.economy.households
    still = {OBJECTIVE_WEIGHT, *(ref.name for block in blocks for _, ref in block.limits.slopes.entries)}
    sizes = linear.sizes * [name not in still for name in linear.economy.series]
    # Households' derivatives are those of the steady state, so that is where they are tested.
    distance = _DISTANCE if steady_trial(problem).jacobian().is_exact else 0.0
    draws = []
    for _ in range(3):
        offset, direction = random.uniform(-1, 1, (2, *problem.given.shape)) * sizes
        trial = PathSearch(problem).trial(distance * offset)
        ahead, behind = (PathSearch(problem).trial(trial.deviations + h * direction).residual for h in (_STEP, -_STEP))
        difference = ((ahead - behind) / (2 * _STEP)).reshape(_PERIODS, -1)
        errors = np.abs(trial.jacobian().effect(direction)[0] - difference) / trial.scale
        draws.append(np.nan_to_num(errors, nan=np.inf).max(axis=0))
    errors = np.min(draws, axis=0)
    worst = float(errors.max())
    label = linear.economy.labels[int(errors.argmax())]
    if not np.isfinite(worst):
        return Check("derivatives", subject, "warning", None, f"{label} is undefined near the steady state")
    detail = f"largest relative gap to central differences {worst:.0e}"
    if worst > _TOLERANCE:
        return Check("derivatives", subject, "failed", worst, f"{detail}, in {label}")
    return Check("derivatives", subject, "ok", worst, detail)

"""A steady state with households, for whom every evaluation is a problem of its own."""

from collections.abc import Callable

import numpy as np

from hagrid import progress
from hagrid.agents.households.block import private_households
from hagrid.agents.households.inspection import is_at_top, is_riskless, top_notices
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice
from hagrid.numerics.dense import DenseTrial, rationed
from hagrid.numerics.newton import Outcome, newton
from hagrid.numerics.roots import NoRoot, Root
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import RATION, StaticEquations
from hagrid.solve.steady.neighbours import refined
from hagrid.solve.steady.scan import Scanner

RETRIES = 4
# Scaled residuals: of a root on a coarse grid, and of a miss there that a finer grid may mend.
_ROUGH, _NEAR_MISS = 1e-4, 0.1
_RISKLESS = (
    "'{}' face no risk. Their wealth then runs to an end of its grid, except at one return, where any wealth stays "
    "as it is. Give them a little risk, or a return or utility that depends on their wealth; or write one household "
    "as aggregate equations."
)


def find_with_households(equations: StaticEquations, guessed: set[str], retries: int = RETRIES) -> Root:
    """Search on coarse grids, where it is cheap, and finish on the file's own."""
    economy, coarse = equations.economy, equations.on_coarse_grids()
    with progress.stage("coarse grid"):
        rough = _search(coarse, guessed, retries)

    def finish(x: Array) -> Root:
        for block, stationary in zip(economy.blocks, coarse.rests(rough.x) if coarse is not equations else ()):
            block.start_from(stationary)
        return equations.root_near(x, guessed)

    try:
        if rough.converged and coarse is not equations:
            return refined(finish, rough.x, (id(economy.system), *equations.unknowns))
        if rough.error < _NEAR_MISS:
            return finish(rough.x)
        error = explained(coarse, NoRoot(rough), "The steady state")
    except NoRoot as failure:
        error = explained(equations, failure, "The steady state")
    if names := _riskless(coarse, rough.x):
        error.remedy = f"{_RISKLESS.format(names[0])} {error.remedy}"
    raise error


def _riskless(equations: StaticEquations, x: Array) -> list[str]:
    return [stationary.block.name for stationary in private_households(equations.rests(x)) if is_riskless(stationary)]


def _search(equations: StaticEquations, guessed: set[str], retries: int) -> Outcome[DenseTrial]:
    """Newton's method and scans in turn, to a few digits. If they fail, the closest point at which prices cohere."""
    scanner = Scanner(equations)
    start = scanner.from_guesses(guessed)
    if not start.is_promising:
        start = scanner.scanned(start)
    for left in range(retries, -1, -1):
        outcome = newton(rationed(equations, RATION), start.x, steps=15, tolerance=_ROUGH)
        if outcome.converged:
            return outcome
        # Where households respond to nothing, one step can go absurdly far.
        has_run_off = np.any(np.abs(outcome.x) > 100 * np.maximum(np.abs(start.x), 1.0))
        reached, before = None if has_run_off else scanner.near(outcome.x), start
        if reached and reached.cost < start.cost / 2:
            start = reached
        elif left:
            start = scanner.scanned(start)
        if start is before:
            break
    assert scanner.closest is not None
    trial = equations(scanner.closest.x)
    return Outcome(trial.x, trial, trial.residual / trial.scale, False)


def check_tops(steady: SteadyState, solve: Callable[[Economy], SteadyState]) -> list[Notice]:
    """If mass is stopped by the top of a grid, see where it would go on a far wider one."""
    crowded = [
        (index, stationary)
        for index, stationary in enumerate(private_households(steady.agents))
        if is_at_top(stationary)
    ]
    if not crowded:
        return []
    try:
        with progress.stage("wider grid"):
            wide = private_households(solve(steady.economy.laid_out(steady.values, coarse=True, wide=True)).agents)
    except HagridError:
        wide = []
    return [
        notice for index, stationary in crowded for notice in top_notices(stationary, wide[index] if wide else None)
    ]

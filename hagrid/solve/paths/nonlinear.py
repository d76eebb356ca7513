"""Solve a path of a given length, nonlinearly."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.numerics.continuation import Strides, continuation
from hagrid.numerics.newton import Converged, Outcome, newton
from hagrid.solve.paths.diagnosis import no_path
from hagrid.solve.paths.drafts import search_with_drafts
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.kinks import through_rounded_kinks
from hagrid.solve.paths.path import Path
from hagrid.solve.paths.trials import PathSearch, PathTrial


def solve_nonlinear(equations: PathEquations, start: Array | None = None) -> Path:
    """Raises if no path is found. `start` is a guess of the unknowns' deviations, with a row for each date."""
    economy = equations.linear.economy
    guess = np.zeros(np.prod(equations.shape)) if start is None else start.ravel()
    if economy.planner and any(block.problem for block in economy.diffusions):
        from hagrid.solve.paths.upwinded import solve_upwinded

        trial = solve_upwinded(equations, guess)
    else:
        trial = _search(equations, guess)
    notices = []
    if trial.equations.smoothing:
        message = f"The path rests on a kink, which was rounded over a width of {trial.equations.smoothing:.0e}."
        notices.append(Notice("kink", message))
    if equations.linear.has_fixed_end and (free := trial.jacobian().undetermined()):
        message = f"In some periods the equations do not determine {listing(free)}. Those values mean nothing."
        notices.append(Notice("undetermined", message))
    for transition in trial.transitions:
        notices += transition.inspect()
    fields = tuple(transition.fields for transition in trial.transitions)
    panels = tuple(transition.panel for transition in trial.transitions)
    return Path(equations, trial.deviations, fields, panels, tuple(notices))


def _search(equations: PathEquations, guess: Array) -> PathTrial:
    """Newton from the guess; then continuation in the size of the shock; then from rounded kinks."""
    economy = equations.linear.economy
    first_steps, later_steps, stages = 40, 25, 20
    if economy.planner and economy.households:
        # Without its past promises, the planner's Hessian is far from the steady one, and Anderson must learn it.
        first_steps, later_steps, stages = 150, 100, 6
    first = search_with_drafts(equations, guess, first_steps)
    if isinstance(first, Converged):
        return first.trial

    is_bold = bool(economy.system.kinks or (economy.planner and economy.blocks))

    def solve_share(share: float, start: Array) -> Outcome[PathTrial]:
        return newton(PathSearch(equations.scaled(share)), start, bold=is_bold, steps=later_steps)

    steady = np.zeros_like(guess)
    followed = continuation(solve_share, steady, Strides(stages))
    if isinstance(followed, Converged):
        return followed.trial

    # A planner's conditions also jump where a drift changes sign.
    if economy.system.kinks or (economy.planner and economy.diffusions):
        start = first.closest.x if np.isfinite(first.closest.error) else steady
        if rounded := through_rounded_kinks(equations, start):
            return rounded
    raise no_path(first.closest, followed.reached)

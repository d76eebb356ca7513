"""What a steady state must pass, and the warnings that it earns."""

from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, listing
from hagrid.numerics.tolerances import ROUNDING_FLOOR
from hagrid.runtime.points import Values, number
from hagrid.runtime.records import TREND
from hagrid.solve.economy import Economy
from hagrid.solve.steady.equations import StaticEquations
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Budget, Finder, Reach


def check_discount(economy: Economy, values: Values) -> None:
    assert economy.planner is not None
    formula = economy.planner.discount
    factor = number(formula, values, "The planner's discount factor")
    if not 0 < factor <= 1 or (factor == 1 and economy.blocks):
        message = f"The planner's discount factor for one period is {factor:.6g}."
        remedy = "It must be above 0 and at most 1, and below 1 in a model with agents."
        raise InputError("bad-number", message, remedy, formula.label.place)


def inspected(steady: SteadyState, find: Finder) -> SteadyState:
    """With its warnings. Raises what cannot be trusted."""
    if steady.economy.layout.wide:
        # It is only evidence about another steady state.
        return steady
    notices = list(steady.notices)
    for stationary in steady.agents:
        notices += stationary.inspect()
    notices += _grid_tops(steady, find)
    _check_balanced_growth(steady)
    if loose := [name for name in steady.drifting if name in steady.economy.program.variables]:
        message = (
            f"The equations leave the steady state of {listing(loose)} open, as with a unit root. "
            "It was chosen by the guesses in initval."
        )
        notices.append(Notice("steady-state-not-unique", message))
    return replace(steady, notices=tuple(dict.fromkeys(notices)))


def _grid_tops(steady: SteadyState, find: Finder) -> list[Notice]:
    """If mass is stopped by the top of a grid, see where it would go on a far wider one."""
    crowded = [index for index, stationary in enumerate(steady.agents) if stationary.underlying.is_at_top()]
    if not crowded:
        return []
    try:
        economy = steady.economy.laid_out(steady.values, steady.economy.layout._replace(coarse=True, wide=True))
        problem = replace(steady.problem, economy=economy, guesses=steady.values)
        with progress.stage("wider grid"):
            wide = find(problem, None, Budget(Reach.GUESSES))
    except HagridError:
        wide = None
    notices = []
    for index in crowded:
        wider = wide.agents[index].underlying if isinstance(wide, SteadyState) else None
        notices += steady.agents[index].underlying.top_notices(wider)
    return notices


def _check_balanced_growth(steady: SteadyState) -> None:
    """The equations must hold at any level of the trends."""
    trends = steady.economy.program.trends
    if not trends:
        return
    economy = steady.economy.private(steady.values) if steady.economy.planner else steady.economy

    def errors_at(values: Values) -> Array:
        equations = StaticEquations(economy, values)
        trial = equations(equations.vector(values))
        return np.asarray(np.abs(trial.residual / trial.scale))

    # No two trends get levels in a simple ratio, which might cancel by chance.
    levels = {TREND + name: np.float64(0.3 / np.sqrt(index)) for index, name in enumerate(trends, 1)}
    errors = np.nan_to_num(errors_at(steady.values | levels), nan=np.inf) - 100 * errors_at(steady.values)
    if errors.max() > ROUNDING_FLOOR:
        label = economy.labels[int(errors.argmax())]
        message = f"The trends do not cancel in {label}, so there is no balanced growth path."
        raise InputError("unbalanced-growth", message, "Check the deflators of its variables.", label.place)

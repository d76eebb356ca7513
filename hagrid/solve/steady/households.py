"""A steady state with households, for whom every evaluation is a problem of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice
from hagrid.solve import progress
from hagrid.solve.agents.households.block import private_households
from hagrid.solve.agents.households.inspection import is_at_top, is_riskless, top_notices
from hagrid.solve.economy import Economy, Steady
from hagrid.solve.numerics.newton import newton
from hagrid.solve.numerics.roots import NoRoot, Root
from hagrid.solve.steady.equations import Conditions, StaticEquations
from hagrid.solve.steady.neighbours import refined
from hagrid.solve.steady.scan import Scanner

_SCANS = 4
_RISKLESS = (
    "'{}' face no risk. Their wealth then runs to an end of its grid, except at one return, where any wealth stays "
    "as it is. Give them a little risk, or a return or utility that depends on their wealth; or write one household "
    "as aggregate equations."
)


def find_with_households(equations: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> Root:
    """Search on coarse grids, where it is cheap, and finish on the file's own."""
    economy = equations.economy
    coarse = equations
    if not economy.layout.coarse:
        coarse = StaticEquations(economy.laid_out(equations.start, coarse=True), equations.start, conditions)
    try:
        with progress.stage("coarse grid"):
            root = _search(coarse, conditions, guessed, rough=coarse is not equations)
    except NoRoot as failure:
        try:
            return equations.root_near(failure.closest.x, guessed)
        except NoRoot:
            error = coarse.failure(failure, "The steady state")
        if names := riskless(coarse, failure.closest.x):
            error.remedy = f"{_RISKLESS.format(names[0])} {error.remedy}"
        raise error from None
    if coarse is equations:
        return root

    def finish(x: Array) -> Root:
        for block, rough in zip(economy.blocks, coarse.economy.blocks):
            block.start_from(rough.at_rest(coarse.values(root.x)))
        return equations.root_near(x, guessed)

    try:
        return refined(finish, root.x, (id(economy.system), *equations.unknowns))
    except NoRoot as failure:
        raise equations.failure(failure, "The steady state") from None


def riskless(equations: StaticEquations, x: Array) -> list[str]:
    rests = [block.at_rest(equations.values(x)) for block in equations.economy.blocks]
    return [rest.block.name for rest in private_households(rests) if is_riskless(rest)]


def _search(equations: StaticEquations, conditions: Sequence[Conditions], guessed: set[str], rough: bool) -> Root:
    """If `rough`, the root will only be a start for a finer grid."""
    scanner = Scanner(equations, conditions, guessed)
    x, failures = scanner.start(), []
    for _ in range(_SCANS):
        if rough and (outcome := newton(equations, x, steps=15, tolerance=1e-4)).converged:
            return Root(outcome.x, np.empty(0))
        try:
            return equations.root_near(x, guessed)
        except NoRoot as failure:
            failures.append(failure)
        x, before = scanner.scanned(x), x
        if x is before:
            break
    raise min(failures, key=lambda failure: failure.closest.error)


def check_tops(steady: Steady, solve: Callable[[Economy], Steady]) -> list[Notice]:
    """If mass is stopped by the top of a grid, see where it would go on a far wider one."""
    crowded = [(index, rest) for index, rest in enumerate(private_households(steady.rests)) if is_at_top(rest)]
    if not crowded:
        return []
    try:
        with progress.stage("wider grid"):
            wide = private_households(solve(steady.economy.laid_out(steady.values, coarse=True, wide=True)).rests)
    except HagridError:
        wide = []
    return [notice for index, rest in crowded for notice in top_notices(rest, wide[index] if wide else None)]

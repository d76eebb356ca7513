"""A steady state with households, for whom every evaluation is a problem of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import HagridError
from hagrid.numerics.dense import DenseTrial, rationed
from hagrid.numerics.newton import Converged, Failed, Iterate, Outcome, closest, newton
from hagrid.numerics.roots import Root
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import RATION, StaticEquations, static_equations
from hagrid.solve.steady.scan import Scanner
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Search
from hagrid.solve.steady.warm import kept_root

RETRIES = 4
# Scaled residuals: of a root on a coarse grid, and of a miss there that a finer grid may mend.
_ROUGH, _NEAR_MISS = 1e-4, 0.1
# A root on the coarse grid is known to ten times its residual: to this share of each unknown, or to the second number.
_ROUGH_SHARE, _ROUGH_ZERO = 1e-3, 1e-6
_RISKLESS = (
    "'{}' face no risk. Their wealth then runs to an end of its grid, except at one return, where any wealth stays "
    "as it is. Give them a little risk, or a return or utility that depends on their wealth; or write one household "
    "as aggregate equations."
)


def on_coarse_grids_first(search: Search) -> SteadyState:
    """Search on coarse grids, where it is cheap, and finish on the file's own.

    A model can have several steady states, and the coarse search chooses among them. So it always starts from the
    guesses, and a start can only speed the costly finish.
    """
    problem = search.problem
    equations = static_equations(problem)
    coarse = equations.on_coarse_grids()
    rough = _rough_root(coarse, problem.guessed, RETRIES)
    steady = None
    if isinstance(rough, Converged) and search.start and list(search.start.coarse) == equations.unknowns:
        steady = _corrected_as(search.start, search, rough.x, coarse.agents(rough.x))
    steady = steady or equations.steady_state(problem, _finished(equations, coarse, rough, problem.guessed))
    is_corrected = isinstance(rough, Converged) and not steady.drifting
    return replace(steady, coarse=dict(zip(equations.unknowns, closest(rough).x)) if is_corrected else {})


def root_with_households(equations: StaticEquations, guessed: set[str], retries: int = RETRIES) -> Root:
    """The same search, for a part of another problem. Raises if it fails."""
    coarse = equations.on_coarse_grids()
    return _finished(equations, coarse, _rough_root(coarse, guessed, retries), guessed)


def _corrected_as(
    neighbour: SteadyState, search: Search, rough: Array, starts: Sequence[StationaryAgents]
) -> SteadyState | None:
    """Finish from x_coarse + (x_fine - x_coarse of the neighbour). A root that is far from there is not taken.

    The neighbour's policies are not used, unless its root still holds: those of this case's coarse grid are closer.
    """
    equations = static_equations(search.problem, starts)
    fine = equations.vector(neighbour.values)
    correction = fine - equations.vector(neighbour.coarse)
    expected = rough + correction

    def is_as_expected(x: Array) -> bool:
        allowed = 0.5 * np.abs(correction) + _ROUGH_SHARE * np.abs(rough) + _ROUGH_ZERO
        return bool(np.all(np.abs(x - expected) <= allowed))

    if is_as_expected(fine) and (steady := kept_root(search.problem, neighbour)):
        return steady
    root = equations.root_near(expected, search.problem.guessed)
    if isinstance(root, Failed) or root.free.size or not is_as_expected(root.x):
        return None
    return equations.steady_state(search.problem, root)


def _finished(
    equations: StaticEquations, coarse: StaticEquations, rough: Outcome[DenseTrial], guessed: set[str]
) -> Root:
    best = closest(rough)
    error: HagridError
    if best.error < _NEAR_MISS:
        equations.start_from(coarse.agents(best.x))
        root = equations.root_near(best.x, guessed)
        if isinstance(root, Root):
            return root
        error = explained(equations, root.closest, "The steady state")
    else:
        error = explained(coarse, best, "The steady state")
    if names := [agents.block.name for agents in coarse.agents(best.x) if agents.underlying.is_riskless()]:
        error.remedy = f"{_RISKLESS.format(names[0])} {error.remedy}"
    raise error


def _rough_root(equations: StaticEquations, guessed: set[str], retries: int) -> Outcome[DenseTrial]:
    """Newton's method and scans in turn, to a few digits. If they fail, the closest point at which prices cohere."""
    with progress.stage("coarse grid"):
        scanner = Scanner(equations)
        start = scanner.from_guesses(guessed)
        if not start.is_promising:
            start = scanner.scanned(start)
        for left in range(retries, -1, -1):
            outcome = newton(rationed(equations, RATION), start.x, steps=15, tolerance=_ROUGH)
            if isinstance(outcome, Converged):
                return outcome
            # Where households respond to nothing, one step can go absurdly far.
            has_run_off = np.any(np.abs(outcome.closest.x) > 100 * np.maximum(np.abs(start.x), 1.0))
            reached = None if has_run_off else scanner.near(outcome.closest.x)
            before = start
            if reached and reached.cost < start.cost / 2:
                start = reached
            elif left:
                start = scanner.scanned(start)
            if start is before:
                break
        assert scanner.closest is not None
        trial = equations(scanner.closest.x)
        return Failed(Iterate(trial.x, trial, trial.residual / trial.scale))

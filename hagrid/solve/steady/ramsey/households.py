"""A planner's steady state with households: find a start, climb on coarse grids, and finish on the file's own."""

from collections.abc import Iterator

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import HagridError, SolveError, listing
from hagrid.numerics.dense import SIZE_FLOOR, conditioning, replaced
from hagrid.numerics.roots import Root
from hagrid.solve.steady.equations import static_equations
from hagrid.solve.steady.households import RETRIES, root_with_households
from hagrid.solve.steady.ramsey.climb import FIRST_RADIUS, SMALLEST_RADIUS, Climb
from hagrid.solve.steady.ramsey.roles import COMMON_LEVELS
from hagrid.solve.steady.ramsey.truncation import TruncatedClimb
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Search

# Steps this short, relative to the instruments, that still do not arrive, straddle a jump in welfare's slope.
_ON_A_KINK = 1e-7


def following_welfare(search: Search) -> SteadyState:
    """Most of the way is gone on coarse grids.

    The file's own conditions can have several roots close together. The coarse ones are smooth, and are solved
    in full, so that the guesses do not decide among those.
    """
    economy, guessed = search.problem.economy, search.problem.guessed
    whole = static_equations(search.problem)
    kind = TruncatedClimb if economy.is_truncated else Climb
    fine = coarse = kind(whole)
    if not economy.layout.coarse:
        coarse = kind(whole.on_coarse_grids(), rough=True)
    with progress.stage("coarse grid"):
        start = _private_start(coarse, guessed)
        x, radius, arrived = coarse.ascend(start, FIRST_RADIUS)
    if coarse.is_at_pole:
        raise _no_steady_state(coarse, start, x)
    try:
        x = _private_at(fine, x, set(whole.unknowns))
    except HagridError:
        # On the way to an edge of what exists, the coarse grid may get further than the file's own.
        x, radius = _private_at(fine, start, set(whole.unknowns)), FIRST_RADIUS
    x, _, arrived = fine.ascend(x, FIRST_RADIUS if arrived else max(radius, 2 * SMALLEST_RADIUS))
    if arrived is None:
        raise _no_steady_state(fine, start, x)
    root = Root(x, conditioning(arrived).free)
    if not economy.households:
        # In continuous time the slopes are exact and cheap, so Newton's method can finish to rounding.
        polished = fine.whole.root_near(x, guessed)
        root = polished if isinstance(polished, Root) else root
    return fine.whole.steady_state(search.problem, root)


def _private_at(climb: Climb, x: Array, guessed: set[str], retries: int = RETRIES) -> Array:
    """The point with the private economy solved at its instruments."""
    equations, columns = climb.pinned(x)
    root = root_with_households(equations, guessed, retries)
    climb.private_agents = equations.agents(root.x)
    return replaced(x, columns, root.x)


def _private_start(climb: Climb, guessed: set[str]) -> Array:
    """The private economy at the instruments' guesses, or else at some common levels. Multipliers start at 0."""
    whole, roles, names = climb.whole, climb.roles, climb.roles.planner.instruments
    x = whole.vector(whole.start | dict.fromkeys(roles.planner.multipliers, np.float64(0)))
    failures: dict[str, SolveError] = {}
    for levels, retries in _levels(x[roles.instruments], whole.marks(guessed)[roles.instruments]):
        try:
            return _private_at(climb, replaced(x, roles.instruments, levels), guessed | {*names}, retries)
        except SolveError as error:
            failures[listing(f"{name} = {level:.4g}" for name, level in zip(names, levels))] = error
    where, first = next(iter(failures.items()))
    first.message = (
        f"The planner's search has no start: the private economy was not solved at any of {len(failures)} levels "
        f"of the instruments. At {where}: {first.message}"
    )
    first.remedy += f" Also give {listing(names)} a guess that the budgets can bear."
    raise first


def _levels(guesses: Array, known: Array) -> Iterator[tuple[Array, int]]:
    """Each with its number of retries. Many levels allow no steady state, so all get one before any gets more."""
    # Common levels fill in for missing guesses. If none is missing, they replace all.
    kept = np.zeros_like(known) if known.all() else known
    common = [np.where(kept, guesses, level) for level in COMMON_LEVELS]
    if known.all():
        yield guesses, RETRIES
    yield from ((levels, 1) for levels in common)
    if not known.all():
        yield from ((levels, RETRIES) for levels in common[:2])


def _no_steady_state(climb: Climb, start: Array, end: Array) -> SolveError:
    planner, columns = climb.roles.planner, climb.roles.instruments
    names, levels, place = planner.instruments, end[columns], planner.discount.label.place
    if not climb.obstacle and 0 < np.max(np.abs(climb.heading) / np.maximum(np.abs(levels), SIZE_FLOOR)) < _ON_A_KINK:
        message = (
            f"Welfare peaks at {climb.spelled(end)}, on a kink where its slope jumps past 0, "
            "so the conditions do not hold."
        )
        remedy = "Such kinks come from the grid, where a choice crosses a node. Change the number of nodes a little."
        return SolveError("no-ramsey-steady-state", message, remedy, place)
    moves = [
        f"{name} went from {start[k]:.4g} to {end[k]:.4g}"
        + (f", and was still {'rising' if way > 0 else 'falling'}" if way else "")
        for name, k, way in zip(names, columns, climb.heading)
    ]
    message = f"No Ramsey steady state was found. Following welfare, {'; '.join(moves)}."
    message += f" Beyond that: {climb.obstacle}" if climb.obstacle else ""
    remedy = (
        "There may be none, as when the planner gains from pushing an instrument ever further. "
        f"Give it a limit, such as {names[0]} {'<' if climb.heading[0] > 0 else '>'}= ...; "
        "or put the cost of doing so in the model; or try another guess in initval. "
        "Check too that the objective is one to be maximised."
    )
    return SolveError("no-ramsey-steady-state", message, remedy, place)

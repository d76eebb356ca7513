"""The one driver for steady states, and the table of its strategies."""

from collections.abc import Callable, Sequence
from functools import partial

from hagrid.errors import SolveError
from hagrid.solve.problem import Problem
from hagrid.solve.steady.aggregate import from_guesses, without_closed_forms
from hagrid.solve.steady.checks import check_discount, inspected
from hagrid.solve.steady.households import on_coarse_grids_first
from hagrid.solve.steady.own_guesses import with_own_guesses
from hagrid.solve.steady.ramsey.direct import all_conditions_at_once
from hagrid.solve.steady.ramsey.households import following_welfare
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import FROM_GUESSES, Budget, Reach, Search, Strategy
from hagrid.solve.steady.walk import from_file_values
from hagrid.solve.steady.warm import from_start, same_root, unchanged


def _economy_with(*, optimisers: bool, planner: bool) -> Callable[[Problem], bool]:
    """Optimisers are agents who choose, so that every evaluation of the equations solves their problem."""
    return lambda problem: (bool(problem.economy.optimisers), bool(problem.economy.planner)) == (optimisers, planner)


# Tried in order. Each line has the strategy, what the budget must allow, and the problems that it is for.
STRATEGIES = (
    Strategy(unchanged, Reach.NOTHING),
    Strategy(same_root, Reach.NOTHING),
    Strategy(from_start, Reach.START),
    # Exactly one of these four applies.
    Strategy(from_guesses, Reach.GUESSES, _economy_with(optimisers=False, planner=False)),
    Strategy(on_coarse_grids_first, Reach.GUESSES, _economy_with(optimisers=True, planner=False)),
    Strategy(all_conditions_at_once, Reach.GUESSES, _economy_with(optimisers=False, planner=True)),
    Strategy(following_welfare, Reach.GUESSES, _economy_with(optimisers=True, planner=True)),
    # For when the guesses have led nowhere.
    Strategy(without_closed_forms, Reach.FAR, lambda problem: problem.has_closed_forms),
    Strategy(from_file_values, Reach.FILE_VALUES),
)


def find_steady_state(
    problem: Problem,
    start: SteadyState | None = None,
    budget: Budget = FROM_GUESSES,
    strategies: Sequence[Strategy] = STRATEGIES,
) -> SteadyState | SolveError:
    """The first steady state that a strategy finds, inspected; or the first reason that one gave for finding none.

    `start` is a steady state at other parameters, or under another policy. Any other error than `no-steady-state` is a
    finding about the model, and ends the search. A fault in the input is raised.
    """
    if problem.economy.planner:
        check_discount(problem.economy, problem.values | problem.guesses)
    problem = with_own_guesses(problem)
    search = Search(problem, start, budget, partial(find_steady_state, strategies=strategies))
    failure = None
    for strategy in strategies:
        if strategy.needs not in budget.reach or not strategy.applies(problem):
            continue
        try:
            if steady := strategy.run(search):
                return steady if strategy.run is unchanged else inspected(steady, search.find)
        except SolveError as error:
            if error.code != "no-steady-state":
                return error
            failure = failure or error
    return failure or SolveError(
        "no-steady-state", "No steady state was found near the last one.", "Try other guesses."
    )

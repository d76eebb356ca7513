"""The stages of one problem under each policy, so that experiments can share them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, SolveError, carrying, listing
from hagrid.runtime.points import Values
from hagrid.solve.linear.solution import DETERMINATE, LinearSolution, linearise
from hagrid.solve.problem import Problem
from hagrid.solve.steady.search import STRATEGIES, find_steady_state
from hagrid.solve.steady.state import SteadyState, check_same_grids
from hagrid.solve.steady.strategy import FROM_GUESSES, Budget, Reach, Strategy


class Solver(NamedTuple):
    """How a kind of model gets its steady states and linear solutions."""

    strategies: Sequence[Strategy] = STRATEGIES
    linearise: Callable[[SteadyState, LinearSolution | None], LinearSolution] = linearise


class Start(NamedTuple):
    """Stages of the same model at other parameters, by policy, and how far a search may go from them."""

    steady: Mapping[str, SteadyState] = {}
    linear: Mapping[str, LinearSolution] = {}
    budget: Budget = FROM_GUESSES


COLD = Start()
_MENDED_BY_GUESSES = ("no-steady-state", "no-ramsey-steady-state", "household-failed")


class Solutions:
    """A memo: each stage is found when it is first asked for, and never changes. A failure is kept too.

    Parameters are calibrated under the policy of `problem`, and every other policy is solved at those.
    """

    def __init__(self, problem: Problem, solver: Solver, start: Start = COLD) -> None:
        self.problem, self._solver, self._start = problem, solver, start
        self._steady: dict[str, SteadyState | SolveError] = {}
        self._linear: dict[str, LinearSolution] = {}
        # Made only to judge a steady state. Its warnings count once it is asked for.
        self._probed: LinearSolution | None = None

    def steady_state(self, policy: str) -> SteadyState:
        if policy not in self._steady:
            self._steady[policy] = self._find(policy)
        if isinstance(found := self._steady[policy], SolveError):
            raise found
        return found

    def linear(self, policy: str) -> LinearSolution:
        steady = self.steady_state(policy)
        if policy not in self._linear:
            self._linear[policy] = self._linearise(steady)
        return self._linear[policy]

    def after(self, policy: str, changes: Values, budget: Budget = FROM_GUESSES) -> LinearSolution:
        """Where the economy ends if these parameters change for good. It is not kept, nor are its warnings."""
        origin = self.steady_state(policy)
        problem = origin.problem.after(changes, origin.values)
        with progress.stage("final steady state"):
            final = find_steady_state(problem, origin, budget, self._solver.strategies)
        if isinstance(final, SolveError):
            moves = listing(f"{name} from {origin.values[name]:.6g} to {x + 0.0:.6g}" for name, x in changes.items())
            final.message = f"The path changes {moves} for good, and so needs a new steady state. {final.message}"
            raise final
        with carrying(final.notices):
            check_same_grids(origin, final, listing(changes))
            return self._solver.linearise(final, None)

    def impulses(self, values: Values) -> dict[str, Array]:
        return self.problem.impulses(values)

    @property
    def found(self) -> Start:
        """What has been solved so far, as a start for other parameters."""
        steady = {policy: found for policy, found in self._steady.items() if isinstance(found, SteadyState)}
        return Start(steady, dict(self._linear))

    @property
    def notices(self) -> list[Notice]:
        found = self.found
        stages: list[SteadyState | LinearSolution] = [*found.steady.values(), *found.linear.values()]
        return [notice for stage in stages for notice in stage.notices]

    def _problem_under(self, policy: str) -> Problem:
        if policy == self.problem.policy:
            return self.problem
        return self.problem.under(policy, self.steady_state(self.problem.policy).values)

    def _find(self, policy: str) -> SteadyState | SolveError:
        problem = self._problem_under(policy)
        start, budget = self._start.steady.get(policy), self._start.budget
        if start is None:
            # Many policies leave the steady state of the one that calibrates as it is.
            start, budget = self.found.steady.get(self.problem.policy), FROM_GUESSES
        with progress.stage(f"steady state under {policy}" if policy else "steady state"):
            found = find_steady_state(problem, start, budget, self._solver.strategies)
            if isinstance(found, SolveError) and found.code in _MENDED_BY_GUESSES:
                found.remedy = f"{found.remedy} {_where_to_guess(problem)}".strip()
            if isinstance(found, SolveError) or Reach.START in budget.reach:
                return found
            return self._stable_instead(found) or found

    def _linearise(self, steady: SteadyState) -> LinearSolution:
        earlier = self._probed or self._start.linear.get(steady.problem.policy)
        return self._solver.linearise(steady, earlier)

    def _stable_instead(self, found: SteadyState) -> SteadyState | None:
        """Far from the file's parameters, its guesses may lead to a root from which every solution explodes."""
        problem = found.problem
        if found.agents or not (problem.overrides and problem.restate) or problem.program.calibration.known:
            return None
        if self._verdict(found) != "no-stable-solution":
            return None
        followed = find_steady_state(problem, None, Budget(Reach.FILE_VALUES), self._solver.strategies)
        if isinstance(followed, SolveError) or self._verdict(followed) != DETERMINATE:
            return None
        message = (
            "The guesses lead to a steady state from which every solution explodes. Another is reported: "
            "the one that follows from the file's own parameters."
        )
        return replace(followed, notices=(Notice("steady-state-not-unique", message), *followed.notices))

    def _verdict(self, steady: SteadyState) -> str | None:
        try:
            self._probed = self._solver.linearise(steady, self._start.linear.get(steady.problem.policy))
        except HagridError as error:
            return error.code
        except np.linalg.LinAlgError:
            return None
        return DETERMINATE


def _where_to_guess(problem: Problem) -> str:
    """Nothing if the file's initval is the place."""
    policy, calibrating = problem.policy, problem.program.calibration.policy
    if problem.program.policies[policy].guesses:
        return f"The guesses to change are in the initval block inside 'policy {policy}', which come before all others."
    if policy == calibrating:
        return ""
    return (
        f"The file's initval and steady_state_model are for '{calibrating}'. Give '{policy}' its own guesses, "
        f"inside its block: policy {policy}; ... initval; NAME = value; end; end;"
    )

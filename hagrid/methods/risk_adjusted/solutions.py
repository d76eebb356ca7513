"""Risky steady states, in place of deterministic ones.

With the entropies and their slopes as parameters, the risk-adjusted model is an ordinary one, and
its first-order solution is the method's. So determinacy, paths and moments need nothing new.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.methods.risk_adjusted.checks import check_factors
from hagrid.methods.risk_adjusted.equations import RiskyEquations, Solution
from hagrid.methods.risk_adjusted.search import RiskySteadyStateSearch
from hagrid.runtime.points import Values
from hagrid.runtime.records import Program
from hagrid.solve.economy import lay_out
from hagrid.solve.linear.solution import LinearSolution, linearise
from hagrid.solve.linear.state_space import INDETERMINATE_REMEDY
from hagrid.solve.problem import Problem, policy_guesses
from hagrid.solve.solutions import Solutions, Solver
from hagrid.solve.steady.equations import check_identified, target_conditions
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Reach, Search, Strategy


@dataclass(frozen=True, eq=False)
class RiskySteadyState(SteadyState):
    """Ask for its `solution` only once it is known to be determinate, as only then is it sure to have slopes."""

    solution: Callable[[], Solution] = field(kw_only=True)


class RiskySolutions(Solutions):
    """Parameters are calibrated at the steady states of `riskless`, unless the targets hold under risk."""

    def __init__(self, riskless: Solutions) -> None:
        super().__init__(riskless.problem, Solver((Strategy(_risky_steady_state, Reach.NOTHING),), _linearise))
        self._riskless = riskless

    def impulses(self, values: Values) -> dict[str, Array]:
        """With no risk at all there is still a solution to report: the first-order one."""
        program = self.problem.program
        listed = {line.first for line in program.shocks}
        still = {name: np.zeros(len(program.exogenous)) for name in program.exogenous if name in listed}
        return self.problem.varying_shocks(values) or still

    def _problem_under(self, policy: str) -> Problem:
        problem, program = self.problem, self.problem.program
        calibrating = self if calibrates_under_risk(program) else self._riskless
        if problem.targets and (calibrating is not self or policy != problem.policy):
            baseline = calibrating.steady_state(problem.policy).values
            values = problem.values | {name: baseline[name] for name in problem.targets}
            guesses = {name: baseline[name] for name in program.variables}
            problem = replace(problem, values=values, guesses=guesses, own_guesses={}, calibrates=False)
        if policy != problem.policy:
            problem = replace(problem, own_guesses=policy_guesses(program.policies[policy], problem.values))
        form = program.policies[policy].risk
        assert form is not None
        economy = lay_out(program, form.system, None, problem.values, problem.economy.layout)
        return replace(problem, economy=economy, policy=policy, restate=None)


def calibrates_under_risk(program: Program) -> bool:
    """All experiments share their parameters, so targets hold under risk only if all of them have it."""
    calibration = program.calibration
    return (
        all(each.method == "risk_adjusted" for each in program.experiments)
        and program.policies[calibration.policy].risk is not None
        and not program.script
        and {*calibration.targeted, *calibration.followers} >= set(calibration.unknowns)
    )


def _risky_steady_state(search: Search) -> RiskySteadyState:
    problem = search.problem
    form = problem.program.policies[problem.policy].risk
    assert form is not None
    # Faulty shocks are refused before the search, and again at its result, on which an intensity may depend.
    problem.varying_shocks(problem.values)
    covariance = 0.0 if problem.covariance is None else problem.covariance
    start = problem.values | problem.guesses
    equations = RiskyEquations(problem.economy, form, start, [target_conditions(problem)], covariance)
    guessed = problem.guessed - set(problem.program.calibration.followers)
    with progress.stage("risky steady state"):
        root = RiskySteadyStateSearch(equations, guessed).root()
    values = equations.values(root.x)
    loose = equations.static.loose(root.free)
    check_identified(problem, loose, "At the risky steady state, the targets")
    problem.varying_shocks(values)
    check_factors(form, values)
    return RiskySteadyState(problem, values, drifting=loose, solution=cache(partial(equations.solution, root.x)))


def _linearise(steady: SteadyState, _earlier: LinearSolution | None) -> LinearSolution:
    try:
        return linearise(steady)
    except SolveError as error:
        if error.remedy == INDETERMINATE_REMEDY:
            error.remedy += " Or risk has made a price infinite, which leaves a negative root: try less risk."
        raise

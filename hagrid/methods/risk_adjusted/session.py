"""A session whose steady states are the risky ones.

With the entropies and their slopes as parameters, the risk-adjusted model is an ordinary one, and
its first-order solution is the method's. So determinacy, paths and moments need nothing new.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hagrid import progress
from hagrid.agents.grids import Layout
from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.methods.risk_adjusted.checks import check_factors, factor_notices
from hagrid.methods.risk_adjusted.equations import RiskyEquations, Solution
from hagrid.methods.risk_adjusted.search import Search
from hagrid.runtime.points import Values
from hagrid.runtime.records import Experiment
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.linear.state_space import INDETERMINATE_REMEDY
from hagrid.solve.session import Session
from hagrid.solve.steady.equations import Conditions
from hagrid.solve.steady.search import apply_closed_forms


class RiskySession(Session):
    """It shares the parameters and the notices of the session that it is made from."""

    def __init__(self, riskless: Session) -> None:
        vars(self).update(vars(riskless))
        self._riskless, self._risky = riskless, self
        self._steady, self._failures, self._regimes = {}, {}, {}
        self._solutions: dict[str, Callable[[], Solution]] = {}

    def of(self, experiment: Experiment) -> Session:
        return self

    def linear(self, policy: str) -> LinearSolution:
        try:
            return super().linear(policy)
        except SolveError as error:
            if error.remedy == INDETERMINATE_REMEDY:
                error.remedy += " Or risk has made a price infinite, which leaves a negative root: try less risk."
            raise

    def solution(self, policy: str) -> Solution:
        """The regime comes first, since only a determinate model is sure to have slopes."""
        values = self.linear(policy).steady.values
        solution = self._solutions[policy]()
        self.note(factor_notices(solution, values))
        return solution

    def impulses(self, values: Values) -> dict[str, Array]:
        """With no risk at all there is still a solution to report: the first-order one."""
        if self.state:
            return super().impulses(values)
        program, listed = self.program, {line.first for line in self.program.shocks}
        still = {name: np.zeros(len(program.exogenous)) for name in program.exogenous if name in listed}
        return self.varying_shocks(values) or still

    def calibrating(self) -> Session:
        """All experiments share their parameters, so targets hold under risk only if all of them have it."""
        program, calibration = self.program, self.program.calibration
        under_risk = (
            all(each.method == "risk_adjusted" for each in program.experiments)
            and program.policies[calibration.policy].risk is not None
            and not program.script
            and {*calibration.targeted, *calibration.followers} >= set(calibration.unknowns)
        )
        return self if under_risk else self._riskless

    def _search(self, policy: str) -> SteadyState:
        steady, self._solutions[policy] = self._from_guesses(policy)
        return steady

    def _from_guesses(self, policy: str) -> tuple[SteadyState, Callable[[], Solution]]:
        program, calibration = self.program, self.program.calibration
        free = [name for name in calibration.unknowns if name not in self.overrides]
        if free and not (self.calibrating() is self and policy == calibration.policy):
            baseline = self.calibrating().steady(calibration.policy).values
            known = {name: baseline[name] for name in program.variables}
            return self._find(policy, self.start | {name: baseline[name] for name in free}, known, [])
        guesses = self.state.known(program.variables) if self.state else {}
        guesses |= apply_closed_forms(program, self.start | guesses, self.overrides)
        return self._find(policy, self.start, guesses, free)

    def regime_after(self, policy: str, changes: Values) -> LinearSolution:
        origin = self.steady(policy)
        guesses = {name: origin.values[name] for name in origin.economy.variables}
        final, _ = self._find(policy, self.parameters_after(changes, origin), guesses, [])
        return self._noted(LinearSolution(self._inspected(final)))

    def _find(
        self, policy: str, parameters: Values, guesses: Values, free: list[str]
    ) -> tuple[SteadyState, Callable[[], Solution]]:
        program, form = self.program, self.program.policies[policy].risk
        assert form is not None
        # Faulty shocks are refused before the search, and again at its result, on which an intensity may depend.
        self.impulses(parameters)
        economy = Economy(program, form.system, None, parameters, Layout(0))
        targets = Conditions(
            program.calibration.targets, [program.calibration.unknowns.index(name) for name in free], free
        )
        covariance = self.state.covariance if self.state else 0.0
        equations = RiskyEquations(economy, form, parameters | guesses, [targets], covariance)
        guessed = {*guesses, *program.definitions} - set(program.calibration.followers)
        with progress.stage("risky steady state"):
            root = Search(equations, guessed).root()
        values, loose = equations.values(root.x), equations.static.loose(root.free)
        if open_parameters := [name for name in free if name in loose]:
            label = program.calibration.targets.labels[program.calibration.unknowns.index(open_parameters[0])]
            message = f"At the risky steady state, the targets do not determine {listing(open_parameters)}."
            raise SolveError("not-identified", message, "Choose a target that it moves, or set it.", label.place)
        self.impulses(values)
        check_factors(form, values)
        return SteadyState(economy, values, [], loose), cache(partial(equations.solution, root.x))

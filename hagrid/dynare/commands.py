"""The stages that one of a script's commands works with."""

from dataclasses import replace

import numpy as np

from hagrid.dynare.state import State
from hagrid.dynare.steady import as_written
from hagrid.errors import Notice, SolveError
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import MCP_SLACK, Command
from hagrid.solve.linear.solution import LinearSolution, linearise
from hagrid.solve.problem import Problem
from hagrid.solve.solutions import Solutions, Solver, Start
from hagrid.solve.steady.linearisation import Linearisation
from hagrid.solve.steady.state import SteadyState


class CommandSolutions(Solutions):
    """The script may have found the steady state already. A perfect-foresight run ends where the file says."""

    def __init__(self, problem: Problem, solver: Solver, start: Start, state: State, command: Command) -> None:
        super().__init__(problem, solver, start)
        self.state, self._command = state, command

    def _find(self, policy: str) -> SteadyState | SolveError:
        if policy != self.problem.program.default_policy:
            return super()._find(policy)
        if self._command.foresight and not self.problem.economy.blocks:
            assert self.state.boundaries is not None
            problem = self.problem if policy == self.problem.policy else self.problem.under(policy, self.problem.values)
            return as_written(problem, self.problem.values | self.state.boundaries.after)
        return self.state.steady or super()._find(policy)

    def _linearise(self, steady: SteadyState) -> LinearSolution:
        if not self._command.foresight or steady.problem.policy != self.problem.program.default_policy:
            return super()._linearise(steady)
        # Only in a perfect-foresight run do mcp tags count, and only with lmmcp.
        bounds = {MCP_SLACK: np.float64(0)} if self._command.lmmcp else {}
        if steady.agents:
            return linearise(replace(steady, values=steady.values | bounds))
        return _fixed_end(steady, bounds)


def _fixed_end(steady: SteadyState, bounds: Values) -> LinearSolution:
    """Dynare's problem has an answer whatever happens near its last values, so a failed check is a warning."""
    verdict, evidence = "not checked", "the run does not end at a steady state"
    notices: tuple[Notice, ...] = ()
    if steady.is_solved:
        try:
            checked = linearise(steady)
            verdict, evidence, notices = checked.verdict, checked.evidence, checked.notices
        except SolveError as error:
            verdict, evidence = error.code, error.message
            message = f"{error.message} As in Dynare, the perfect-foresight path is chosen by its horizon."
            notices = (Notice("horizon-decides", message),)
    end = replace(steady, values=steady.values | bounds)
    imbalance = np.array(end.economy.residuals(Point(end.values)), dtype=float)
    return LinearSolution(
        end, Linearisation(end), evidence, None, notices, verdict, has_fixed_end=True, imbalance=imbalance
    )

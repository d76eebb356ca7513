"""A steady state that has passed its checks, with what is known of the dynamics near it."""

from dataclasses import replace

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, counted, listing
from hagrid.runtime.points import Point, Values
from hagrid.solve.economy import SteadyState
from hagrid.solve.linear.krylov import Preconditioner
from hagrid.solve.linear.state_space import StateSpace, solve_state_space
from hagrid.solve.linear.winding import require_determinacy
from hagrid.solve.steady.curvature import is_maximum
from hagrid.solve.steady.linearisation import Linearisation

_DIRECTION = "The objective is maximised, so a loss needs a minus sign."
_DYNARE_DIRECTION = "Under ramsey_constraints, planner_objective is minimised, as in Dynare."


class LinearSolution:
    """Exists only if the solution near the steady state is unique; `verdict` gives the evidence."""

    status = "determinate"
    # Whether a path's horizon and last values are part of the problem, rather than stand-ins for an infinite future.
    has_fixed_end = False
    # What is left of each equation in the steady state.
    imbalance: Array | float = 0.0

    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.economy = steady, steady.economy
        self.linearisation = Linearisation(steady)
        self.state_space: StateSpace | None = None
        self.unit_roots = 0
        self._preconditioners: dict[int, Preconditioner] = {}
        if steady.agents:
            require_determinacy(self.linearisation)
            self._refuse_forward_drift()
            self.verdict = "the winding number is 0"
        else:
            self.state_space = solve_state_space(self.linearisation)
            forward, self.unit_roots = self.state_space.forward_looking, self.state_space.unit_roots
            self.verdict = f"{counted(forward, 'unstable root')} for {counted(forward, 'forward-looking variable')}"
            self.verdict += f", and {counted(self.unit_roots, 'unit root')}" if self.unit_roots else ""

    @property
    def levels(self) -> Array:
        return self.linearisation.levels

    @property
    def sizes(self) -> Array:
        return self.linearisation.sizes

    def _refuse_forward_drift(self) -> None:
        # Households look ahead to everything that they read.
        read = {ref for block in self.economy.optimisers for x in block.groups() for _, ref in x.reads}
        forward = {ref.name for ref in self.economy.refs if ref.lag > 0 or ref in read}
        ahead = sorted(forward & set(self.steady.drifting))
        if ahead:
            message = f"A unit root moves {listing(ahead)}, so a path has no known end to look forward to."
            remedy = "In a model with agents, write the equations in stationary variables, such as inflation."
            raise SolveError("unit-root", message, remedy)

    def preconditioner(self, periods: int) -> Preconditioner:
        """The last two lengths are kept, since some methods alternate between them."""
        if periods not in self._preconditioners:
            self._preconditioners = dict(list(self._preconditioners.items())[-1:])
            self._preconditioners[periods] = Preconditioner(self.linearisation, periods)
        return self._preconditioners[periods]

    def notices(self) -> list[Notice]:
        notices = []
        if self.economy.planner and not is_maximum(self.steady):
            message = (
                "The planner's first-order conditions hold, but not at a maximum: some feasible policy near the "
                "steady state does better. "
            )
            message += _DYNARE_DIRECTION if self.economy.planner.is_dynare else _DIRECTION
            notices.append(Notice("not-a-maximum", message))
        point = Point(self.steady.values)
        for kink in self.economy.system.kinks:
            if np.abs(kink.kernel(point)[0]) < 1e-12:
                message = (
                    f"The steady state lies on the kink of {kink.label}. First-order results and the "
                    "determinacy verdict use the mean of its two slopes."
                )
                notices.append(Notice("kink", message))
        return notices


class FixedEnd(LinearSolution):
    """The values that Dynare's perfect-foresight run takes after its horizon, in a model without agents.

    That problem has an answer whatever happens near them, so a failed check is a warning.
    """

    has_fixed_end = True

    def __init__(self, steady: SteadyState, switches: Values) -> None:
        self.steady, self.economy = replace(steady, values=steady.values | switches), steady.economy
        self.linearisation = Linearisation(self.steady)
        self.imbalance = np.array(self.economy.residuals(Point(self.steady.values)), dtype=float)
        self.state_space, self.unit_roots = None, 0
        self.status, self.verdict = "not checked", "the run does not end at a steady state"
        self._notices: list[Notice] = []
        if not steady.is_solved:
            return
        try:
            checked = LinearSolution(steady)
            self.status, self.verdict, self._notices = checked.status, checked.verdict, checked.notices()
        except SolveError as error:
            self.status, self.verdict = error.code, error.message
            message = f"{error.message} As in Dynare, the perfect-foresight path is chosen by its horizon."
            self._notices = [Notice("horizon-decides", message)]

    def notices(self) -> list[Notice]:
        return self._notices

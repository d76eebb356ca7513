"""The third stage: the first-order solution around a steady state, with agents or without."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, counted, listing
from hagrid.runtime.points import Point
from hagrid.solve.economy import Economy
from hagrid.solve.linear.krylov import Preconditioner
from hagrid.solve.linear.state_space import StateSpace, solve_state_space
from hagrid.solve.linear.winding import require_determinacy
from hagrid.solve.parameters import changed_names
from hagrid.solve.steady.curvature import is_maximum
from hagrid.solve.steady.linearisation import Linearisation
from hagrid.solve.steady.state import SteadyState

DETERMINATE = "determinate"
# A steady state is on a kink if the two branches differ by no more than the rounding of a polished root.
ON_KINK = 1e-12
_DIRECTION = "The objective is maximised, so a loss needs a minus sign."
_DYNARE_DIRECTION = "Under ramsey_constraints, planner_objective is minimised, as in Dynare."


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """`solve/responses.py` gives its responses and moments. Only a model without agents has a `state_space`.

    The `verdict` is always "determinate", unless it `has_fixed_end`: a path's horizon and last values are then part
    of the problem, rather than stand-ins for an infinite future, and `imbalance` is what is left of each equation.
    """

    steady: SteadyState
    linearisation: Linearisation
    evidence: str
    state_space: StateSpace | None = None
    notices: tuple[Notice, ...] = ()
    verdict: str = DETERMINATE
    has_fixed_end: bool = False
    imbalance: Array | float = 0.0
    _preconditioners: dict[int, Preconditioner] = field(default_factory=dict)

    @property
    def economy(self) -> Economy:
        return self.steady.economy

    @property
    def levels(self) -> Array:
        return self.linearisation.levels

    @property
    def sizes(self) -> Array:
        return self.linearisation.sizes

    @cached_property
    def unit_roots(self) -> int:
        return self.state_space.unit_roots if self.state_space else 0

    def preconditioner(self, periods: int) -> Preconditioner:
        """The last two lengths are kept, since some methods alternate between them."""
        kept = self._preconditioners
        if periods not in kept:
            for length in list(kept)[:-1]:
                del kept[length]
            kept[periods] = Preconditioner(self.linearisation, periods)
        return kept[periods]


def linearise(steady: SteadyState, earlier: LinearSolution | None = None) -> LinearSolution:
    """Raises unless the solution near the steady state is unique.

    `earlier` is of the same policy at other parameters, and serves again if no equation reads those that differ.
    """
    if earlier and _still_holds(earlier, steady):
        return replace(earlier, steady=steady)
    linearisation = Linearisation(steady)
    space = None
    if steady.agents:
        require_determinacy(linearisation)
        _refuse_forward_drift(steady)
        evidence = "the winding number is 0"
    else:
        space = solve_state_space(linearisation)
        forward, unit_roots = space.forward_looking, space.unit_roots
        evidence = f"{counted(forward, 'unstable root')} for {counted(forward, 'forward-looking variable')}"
        evidence += f", and {counted(unit_roots, 'unit root')}" if unit_roots else ""
    return LinearSolution(steady, linearisation, evidence, space, tuple(_notices(steady)))


def _still_holds(earlier: LinearSolution, steady: SteadyState) -> bool:
    program = steady.economy.program
    unread = set(program.parameters) - set(program.policies[steady.problem.policy].reads)
    is_same_kind = earlier.economy is steady.economy and not earlier.has_fixed_end
    return is_same_kind and changed_names(earlier.steady.values, steady.values) <= unread


def _refuse_forward_drift(steady: SteadyState) -> None:
    # Households look ahead to everything that they read.
    read = {ref for block in steady.economy.optimisers for group in block.groups() for _, ref in group.reads}
    forward = {ref.name for ref in steady.economy.refs if ref.lag > 0 or ref in read}
    if ahead := sorted(forward & set(steady.drifting)):
        message = f"A unit root moves {listing(ahead)}, so a path has no known end to look forward to."
        remedy = "In a model with agents, write the equations in stationary variables, such as inflation."
        raise SolveError("unit-root", message, remedy)


def _notices(steady: SteadyState) -> Iterator[Notice]:
    planner = steady.economy.planner
    if planner and not is_maximum(steady):
        message = (
            "The planner's first-order conditions hold, but not at a maximum: some feasible policy near the "
            "steady state does better. "
        )
        yield Notice("not-a-maximum", message + (_DYNARE_DIRECTION if planner.is_dynare else _DIRECTION))
    for kink in steady.economy.system.kinks:
        if np.abs(kink.kernel(Point(steady.values))[0]) < ON_KINK:
            message = (
                f"The steady state lies on the kink of {kink.label}. First-order results and the "
                "determinacy verdict use the mean of its two slopes."
            )
            yield Notice("kink", message)

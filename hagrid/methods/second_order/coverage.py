"""What second order covers."""

import numpy as np

from hagrid.errors import InputError, Place
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment, Households, SecondOrder
from hagrid.solve.linear.solution import ON_KINK, LinearSolution

_INSTEAD = "Use method = linear, or method = nonlinear for a path without aggregate risk."
# The second-order rule of a model without agents has this many coefficients at most.
_MOST_COEFFICIENTS = 50_000_000


def second_derivatives(linear: LinearSolution, experiment: Experiment) -> SecondOrder:
    """Raises if the method does not cover this economy."""
    economy = linear.economy
    point = Point(linear.steady.values)
    place = experiment.label.place
    for block in economy.system.agents:
        if not isinstance(block, Households):
            raise not_covered(f"agents in continuous time, such as '{block.name}'", place)
        if len(block.grids) > 1:
            raise not_covered(f"two endogenous states, which '{block.name}' has", place)
        if block.truncation:
            raise not_covered("truncated histories", place)
        if economy.planner:
            raise not_covered("a planner over households", place)
    found = economy.program.policies[experiment.policy].second_order
    assert found is not None
    for bound in found.bounds:
        if bound.kernel(point)[0] > 0:
            raise not_covered(
                f"a bound that binds in the steady state, as that of {bound.label} does", bound.label.place
            )
    for kink in economy.system.kinks:
        if abs(kink.kernel(point)[0]) < ON_KINK:
            raise not_covered(f"a steady state on a bound or kink, as that of {kink.label}", kink.label.place)
    for (row, first, second), value in zip(found.equations.entries, found.equations.kernel(point)):
        if not np.isfinite(value):
            label = economy.labels[row]
            raise not_covered(f"{label}, which has no finite derivative by {first} and {second}", label.place)
    for block in economy.households:
        if jump := found.households[block.name].jump:
            raise not_covered(f"a jump in an agent's problem, as in {jump}", jump.place or place)
        _check_leads(block, place)
    if (space := linear.state_space) and found.equations.entries:
        count = len(space.states) + len(economy.program.exogenous)
        if len(space.forced.matrix) * count**2 > _MOST_COEFFICIENTS:
            raise not_covered(f"{count:,} states and shocks with {len(economy.variables):,} variables", place)
    return found


def _check_leads(block: Households, place: Place | None) -> None:
    """Only a choice or a sum can average over next period's aggregate shocks."""
    ahead = [block.equations, *(group for _, group in block.totals)]
    for group in block.groups():
        for _, ref in group.slopes.entries:
            if ref.kind == "aggregate" and ref.lag > any(group is each for each in ahead):
                message = f"Second order does not cover the way in which '{block.name}' looks ahead to {ref.name}."
                remedy = "Give the forecast a var of its own in the model block, or use method = linear."
                raise InputError("not-second-order", message, remedy, place)


def not_covered(what: str, place: Place | None) -> InputError:
    return InputError("not-second-order", f"Second order does not cover {what}.", _INSTEAD, place)

"""Reasons not to trust a planner's steady state."""

import numpy as np

from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.planned.steady import SteadyPlan
from hagrid.errors import Notice, SolveError

# Errors of interpolation cancel only over many nodes. This share of the mass on one earns a warning.
_CONCENTRATED = 0.4
_PERIODS_FOLLOWED = 150


def inspect_plan(steady: SteadyPlan) -> list[Notice]:
    _require_fading_promises(steady)
    if not steady.block.nodes:
        return []
    is_free = ~steady.period.policies.held.any(axis=0)
    share = (steady.private.mass * is_free).sum(axis=0).max()
    message = (
        f"{share:.0%} of '{steady.block.name}' sit on one node, and not at a bound. A planner's first-order "
        "responses can then be off by 10%. Use a nonlinear path, or a grid that spreads them over more nodes."
    )
    return [Notice("concentrated", message)] if share > _CONCENTRATED else []


def _require_fading_promises(steady: SteadyPlan) -> None:
    """Otherwise the linear equation for N still has a solution, but not the sum of what was promised."""
    sizes = expectation_sizes(steady.period.expected).ravel()
    if not len(sizes):
        return
    promises = np.resize(steady.private.end_mass, len(sizes)) / sizes
    norms = []
    for _ in range(3):
        for _ in range(_PERIODS_FOLLOWED):
            promises = steady.renewal(promises)
        norms.append(np.abs(promises * sizes).sum())
    if norms[2] > 1.01 * norms[1] > 1.02 * norms[0]:
        message = (
            f"No Ramsey steady state was found: the planner's promises to '{steady.block.name}' pile up without end, "
            f"by {(norms[2] / norms[1]) ** (1 / _PERIODS_FOLLOWED) - 1:.2%} a period."
        )
        raise SolveError("no-ramsey-steady-state", message, "Make the planner at least as patient as they are.")

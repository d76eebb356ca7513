"""What must be said, or refused, about a solved block in continuous time."""

from __future__ import annotations

from math import isqrt

import numpy as np

from hagrid.agents.diffusion import banded
from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.diffusion.steady import SteadyDiffusion
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError
from hagrid.runtime.points import Point

# The density at an end of a diffusion's grid, relative to its peak, that earns a warning.
_CROWDED_END = 0.01
# The same for the share of optimising agents at the top of theirs.
_CROWDED_TOP = 1e-4
# A leak above this share of its right side is more than the error of the steady state.
_NOTABLE_LEAK = 1e-7
# A Hessian's root below this share of its largest is 0, as where utility is linear in one control.
_FLAT = 1e-9


def inspect_steady_state(steady: SteadyDiffusion) -> list[Notice]:
    block, place = steady.block, steady.block.agents.grid.arguments.label.place
    if block.problem:
        check_maximum(block, steady.point)
    forward = block.agents.sweeps[block.distribution]
    if not steady.is_simple or (block.problem and banded.closed_classes(steady.bands(forward)) > block.types):
        message = f"'{block.name}' has more than one stationary distribution: parts of its grid never meet."
        remedy = "Give the diffusion some volatility everywhere, or a drift towards one point."
        if block.problem:
            remedy = "Let every markov state be reached, or declare it permanent; without risk, wealth may stay put."
        raise SolveError("distribution-not-unique", message, remedy, place)
    if not steady.mass.sum() > 0:
        message = f"The steady mass of '{block.name}' is not positive."
        raise SolveError("negative-mass", message, "Check its growth rate.", place)
    if block.problem:
        if max(steady.leaks, default=0.0) > _NOTABLE_LEAK:
            message = f"The planner counts the value of '{block.name}' anew at every date, so its weight never settles."
            remedy = "Put period utility in the objective, not the value: the planner does the discounting."
            raise SolveError("no-steady-state", message, remedy, block.problem.label.place)
        return crowded_top(block, steady.mass)
    density = steady.mass / steady.point.grid(f"{block.name}.node.width")
    return [
        Notice(
            "grid-top",
            f"The density of {block.name} at the {word} end of its grid, {block.where(node, steady.point.values)}, is "
            f"{density[node] / density.max():.0%} of its peak. Unless the barrier is meant, move that end out.",
        )
        for word, node in (("lower", 0), ("upper", -1))
        if density[node] > _CROWDED_END * density.max()
    ]


def check_maximum(block: Discretisation, at: Point) -> None:
    """First-order conditions also hold at a minimum."""
    assert block.problem is not None
    *entries, _ = np.broadcast_arrays(*block.problem.hessian(at), at.field(block.mass_name))
    size = isqrt(len(entries))
    hessians = np.nan_to_num(np.stack(entries, axis=-1), posinf=1e100, neginf=-1e100).reshape(-1, size, size)
    roots = np.linalg.eigvalsh(hessians)
    convex = roots[:, -1] > _FLAT * np.abs(roots[:, 0])
    if convex.any():
        where = block.where(np.argmax(convex) % block.count, at.values)
        message = f"The problem of '{block.name}' is not concave in its controls at {where}."
        raise SolveError("household-failed", message, "Check the signs in utility.", block.problem.label.place)


def share_at_top(block: Discretisation, mass: Array) -> float:
    """The largest, if `mass` has dates."""
    return float(np.max(mass @ block.along(block.state, block.points == block.points[-1])))


def crowded_top(block: Discretisation, mass: Array, when: str = "") -> list[Notice]:
    share = share_at_top(block, mass)
    if share <= _CROWDED_TOP:
        return []
    message = (
        f"{when}{share:.2%} of {block.name} are held at the top of the grid, {block.agents.grid.state} = "
        f"{block.points[-1]:.6g}. Unless that limit is meant, raise it."
    )
    return [Notice("grid-top", message)]

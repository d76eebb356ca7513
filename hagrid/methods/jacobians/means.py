"""How the means of a block's states and variables respond to the aggregates that it reads."""

from typing import NamedTuple

import numpy as np

from hagrid.agents.kinds import make_block
from hagrid.arrays import Array
from hagrid.errors import InputError, listing, suggestion
from hagrid.runtime.records import Diffusion, Households, Program
from hagrid.solve.steady.state import SteadyState

# The result and the work for it hold a few arrays of this many numbers.
_MOST_VALUES = 100_000_000


class Jacobians(NamedTuple):
    """`matrices[i, j, t, s]` is the derivative of the mean of `of[i]` in period t, by `by[j]` at date s."""

    of: list[str]
    by: list[str]
    matrices: Array


def block_of_means(program: Program, name: str, periods: int) -> Diffusion | Households:
    """The named block with its means in place of its sums, and with no planner or truncation. Raises bad requests."""
    policy = program.policies[program.default_policy]
    system = policy.planner.private if policy.planner else policy.system
    blocks = {block.name: block for block in system.agents}
    if name in (cloud.name for cloud in system.clouds):
        message = f"'{name}' is a cloud, which has no stationary distribution to take Jacobians around."
        raise InputError("unsupported", message, "Use an irf with method = small_noise.")
    if not isinstance(name, str) or name not in blocks:
        remedy = suggestion(str(name), blocks, f"It has: {listing(blocks) or 'none'}.")
        raise InputError("unknown-name", f"The model has no agents block '{name}'.", remedy)

    block = blocks[name]
    block = block._replace(totals=((tuple(range(len(block.means.labels))), block.means),))
    if isinstance(block, Households):
        block = block._replace(truncation=None, sum_names={})
    most = int(np.sqrt(_MOST_VALUES / (len(block.means.labels) * max(len(_aggregates_read(block, program)), 1))))
    if periods > most:
        message = f"Jacobians over {periods:,} periods are too large to hold; for '{name}' the limit is {most:,}."
        raise InputError("too-large", message, "Use fewer periods.")
    return block


def jacobians_of_means(block: Diffusion | Households, steady: SteadyState, periods: int) -> Jacobians:
    """With S the sums and M the mass, a mean S/M moves by (dS - (S/M) dM)/M. Only mass that can grow has a dM."""
    of, by = [label.text for label in block.means.labels[1:]], _aggregates_read(block, steady.economy.program)
    if not by:
        return Jacobians(of, by, np.zeros((len(of), 0, periods, periods)))
    (start,) = (each.underlying for each in steady.agents if each.block.name == block.name)
    agents = make_block(block, steady.values, steady.economy.layout).solve_steady_state(steady.values, start)
    matrices = agents.jacobians(by, periods)
    assert matrices is not None
    mass, sums = agents.sums[0], agents.sums[1 : 1 + len(of)]
    return Jacobians(of, by, (matrices[1:] - np.multiply.outer(sums / mass, matrices[0])) / mass)


def _aggregates_read(block: Diffusion | Households, program: Program) -> list[str]:
    """In the order of their declarations, and then any that the compiler has added."""
    read = {ref.name for group in block.groups() for _, ref in group.reads if ref.kind == "aggregate"}
    declared = [name for name in (*program.variables, *program.exogenous) if name in read]
    return [*declared, *sorted(read - set(declared))]

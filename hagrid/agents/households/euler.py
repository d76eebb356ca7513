"""How well households' first-order conditions hold between the nodes of their grid."""

from collections.abc import Iterator

import numpy as np

from hagrid.agents.capabilities import EulerError
from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array

# The largest error is taken over all but this much of the mass.
_RARE = 1e-4


def euler_errors(steady: SteadyHouseholds) -> Iterator[EulerError]:
    """At the middle of every cell, households follow their interpolated policies today and next period.

    The expectation is then taken over what they actually do, not read off the grid. The error is
    |left - right|/|left|, where no bound binds at any corner of the cell.
    """
    block, record = steady.block, steady.block.record
    space, states, shape = block.space, block.choice.states, block.space.shape
    middles = np.meshgrid(*(np.r_[(x[1:] + x[:-1]) / 2, x[-1]] for x in space.nodes), indexing="ij")
    old = [flat(each.reshape(1, -1), shape) for each in middles]
    today = _following_policies(steady, old)
    chosen = [today.section.field(name).reshape(shape) for name in states]
    expected = np.zeros_like(steady.policies.expected)
    for row, chances in enumerate(steady.exogenous.transition):
        tomorrow = _following_policies(steady, [flat(each[row], shape) for each in chosen])
        expected[:, row] = chances @ tomorrow.carried
    section = today.section.replaced({(name, 0): each for name, each in zip(record.expectations, expected)})
    lottery = space.locate(old)
    residuals = record.equations.values(section)
    slopes = record.equations.slopes
    forward = {
        row: np.abs(slope * section.field(ref.name))
        for (row, ref), slope in zip(slopes.entries, slopes.kernel(section))
        if ref.name in record.expectations
    }
    for state, left in enumerate(record.left_sides(section)):
        errors = flat(np.abs(residuals[state] / left), shape)
        if state not in forward and forward:
            # The state's own equation only says that a multiplier is zero; the expectation is in another.
            row = min(forward, key=lambda row: (row < len(states), row))
            errors = flat(np.maximum(np.abs(residuals[state]), np.abs(residuals[row])) / forward[row], shape)
        free = ~np.any(lottery.at_corners(steady.policies.held[state].ravel()), axis=0) & np.isfinite(errors)
        errors = errors[free]
        mass = steady.mass.ravel()[free]
        if mass.sum() > 0:
            order = np.argsort(-errors)
            mean = errors @ mass / mass.sum()
            largest = errors[order][np.argmax(np.cumsum(mass[order]) > _RARE)]
            yield EulerError(record.equations.labels[state], float(mean), float(largest))


def _following_policies(steady: SteadyHouseholds, old: list[Array]) -> Policies:
    choice = steady.block.choice
    shape = choice.space.shape
    lottery = choice.space.locate(old)
    policies = {
        (name, 0): lottery.interpolate(flat(steady.policies.section.field(name), shape))[0].reshape(shape)
        for name in choice.record.joint.unknowns
    }
    starting = {(name, -1): each.reshape(shape) for name, each in zip(choice.states, old)}
    return choice.given(steady.section.replaced(starting | policies), steady.policies.expected, policies)

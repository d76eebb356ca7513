"""How well households' first-order conditions hold between the nodes of their grid."""

from collections.abc import Iterator

import numpy as np

from hagrid.agents.households.block import StationaryHouseholds
from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.cross_section import flat
from hagrid.arrays import Array
from hagrid.verify.checks import Check

_NOTABLE = 1e-3
# The largest error is taken over all but this much of the mass.
_RARE = 1e-4


def check_euler_errors(stationary: StationaryHouseholds, subject: str) -> Iterator[Check]:
    """At the middle of every cell, households follow their interpolated policies today and next period.

    The expectation is then taken over what they actually do, not read off the grid. The error is
    |left - right|/|left|, where no bound binds at any corner of the cell.
    """
    block, record = stationary.block, stationary.block.record
    space, states, shape = block.space, block.choice.states, block.space.shape
    middles = np.meshgrid(*(np.r_[(x[1:] + x[:-1]) / 2, x[-1]] for x in space.nodes), indexing="ij")
    old = [flat(each.reshape(1, -1), shape) for each in middles]
    today = _following_policies(stationary, old)
    chosen = [today.section.field(name).reshape(shape) for name in states]
    expected = np.zeros_like(stationary.policies.expected)
    for row, chances in enumerate(stationary.exogenous.transition):
        tomorrow = _following_policies(stationary, [flat(each[row], shape) for each in chosen])
        expected[:, row] = chances @ tomorrow.carried
    section = today.section.replaced({(name, 0): each for name, each in zip(record.expectations, expected)})
    lottery = space.locate(old)
    residuals, slopes = record.equations.values(section), record.equations.slopes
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
        free = ~np.any(lottery.at_corners(stationary.policies.held[state].ravel()), axis=0) & np.isfinite(errors)
        errors, mass = errors[free], stationary.mass.ravel()[free]
        if mass.sum() > 0:
            order = np.argsort(-errors)
            mean, largest = errors @ mass / mass.sum(), errors[order][np.argmax(np.cumsum(mass[order]) > _RARE)]
            detail = (
                f"off the grid, {record.equations.labels[state]} errs by {mean:.0e} on average, {largest:.0e} at most"
            )
            yield Check("euler", subject, "warning" if mean > _NOTABLE else "ok", float(mean), detail)


def _following_policies(stationary: StationaryHouseholds, old: list[Array]) -> Policies:
    choice, steady = stationary.block.choice, stationary.policies
    shape, lottery = choice.space.shape, choice.space.locate(old)
    policies = {
        (name, 0): lottery.interpolate(flat(steady.section.field(name), shape))[0].reshape(shape)
        for name in choice.record.joint.unknowns
    }
    starting = {(name, -1): each.reshape(shape) for name, each in zip(choice.states, old)}
    return choice.given(stationary.section.replaced(starting | policies), steady.expected, policies)

"""Where policies have kinks, and how they are rounded.

A policy whose slope jumps by J at the old state k has the spike J k_p k_q delta(a - k) in its second
derivative. That counts the agents who cross the kink, and presumes that they have a density. With a few
income states they have none: the mass on the borrowing limit moves on in lumps, and whether a lump
meets a spike one cell wide is an accident of the grid. So each kink is rounded over a width
that is set by the economy, in the first derivatives and the second alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.agents.households.block import HouseholdsAtRest

# Half the width of the rounding, as a share of the mean change of the state in a period.
_WIDTH = 0.25


class Kink(NamedTuple):
    """It lies between points `low` and `low + 1`. `moves` is its derivative by each driver.

    `ramp` rises from 0 to 1 over the points of `row`, in place of the step.
    """

    low: int
    moves: Array
    row: slice
    ramp: Array


def find_kinks(rest: HouseholdsAtRest, gaps: list[tuple[Array, Array]], of_state: Array, old: int) -> list[Kink]:
    """Each of `gaps` is a value that is zero at a kink, with its slopes by driver. The old state is driver `old`."""
    (nodes,), step, mass = rest.block.nodes, rest.policies.step, rest.mass.ravel()
    points, held = len(nodes), step.held.ravel()
    chosen = np.ravel(step.cell.field(rest.block.stepper.states[0]))

    def cells(sides: Array) -> Iterator[int]:
        return (low for low in np.flatnonzero(sides[1:] != sides[:-1]).tolist() if (low + 1) % points)

    found = {}
    for gap, slopes in gaps:
        for low in cells(np.sign(gap)):
            side = low + (abs(slopes[old, low + 1]) > abs(slopes[old, low]))
            found[low] = side, gap[side], slopes[:, side]
    for low in cells(held):
        free, bound = (low + 1, low) if held[low] else (low, low + 1)
        found[low] = free, chosen[free] - chosen[bound], of_state[:, free] - of_state[:, bound]

    width = _WIDTH * mass @ np.abs(chosen - np.tile(nodes, len(mass) // points))
    limit = chosen[np.argmax(mass * held)] if mass @ held > 0 else -np.inf
    kinks = []
    for low, (side, value, slopes) in found.items():
        if abs(slopes[old]) > 1e-12:
            cell = low % points
            place = np.clip(nodes[side % points] - value / slopes[old], nodes[cell], nodes[cell + 1])
            row = slice(low - cell, low - cell + points)
            kinks.append(Kink(low, -slopes / slopes[old], row, _ramp(nodes, cell, place, width, limit)))
    return kinks


def _ramp(nodes: Array, cell: int, place: float, width: float, limit: float) -> Array:
    """The integral of a triangle. It keeps clear of the mass on the limit, which is a true lump and crosses nothing."""
    width = min(width, abs(place - limit))
    ramp = 1.0 * (np.arange(len(nodes)) > cell)
    if width > 0:
        x = np.clip((nodes - place) / width, -1, 1)
        ramp = 0.5 + x - x * np.abs(x) / 2
    if place >= limit > -np.inf:
        ramp[: np.searchsorted(nodes, limit) + 2] = 0.0
    elif place < limit:
        ramp[max(int(np.searchsorted(nodes, limit, "right")) - 2, 0) :] = 1.0
    return np.asarray(ramp)


def rounded(values: Array, kinks: list[Kink]) -> Array:
    """Functions on the grid, with their jump at each kink turned into its ramp."""
    result = values.copy()
    for low, _, row, ramp in kinks:
        change = ramp - (np.arange(row.start, row.stop) > low)
        near = np.flatnonzero(change)
        result[..., row.start + near] += (values[..., low + 1] - values[..., low])[..., None] * change[near]
    return result

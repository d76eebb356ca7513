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

    `ramp` rises from 0 to 1 over the points of `row`, in place of the step. Its slope is a triangle.
    """

    low: int
    moves: Array
    row: slice
    ramp: Array


def find_kinks(
    rest: HouseholdsAtRest, gaps: list[tuple[Array, Array]], of_state: Array, old: int
) -> tuple[list[Kink], range]:
    """Each of `gaps` is a value that is zero at a kink, with its slopes by driver. The old state is driver `old`.

    Mass on the borrowing limit crosses no kink, so no ramp reaches it. If a kink is too close to tell
    from the limit it is left out, and the cells around the limit are given too.
    """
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
    limit = chosen[np.argmax((mass + 1e-300) * held)] if held.any() else np.inf
    # The nodes that hold the mass on the limit, and the cells that a difference at them spans.
    lump = np.searchsorted(nodes, limit, "right") - 1, np.searchsorted(nodes, limit)
    beside = range(max(int(lump[0]) - 1, 0), min(int(lump[1]) + 1, points - 2)) if held.any() else range(0)
    kinks, unresolved = [], False
    for low, (side, value, slopes) in found.items():
        cell = low % points
        unresolved |= cell in beside
        if abs(slopes[old]) > 1e-12 and cell not in beside:
            place = np.clip(nodes[side % points] - value / slopes[old], nodes[cell], nodes[cell + 1])
            room = np.abs(place - nodes[[beside.start, beside.stop]]).min() if beside else np.inf
            x = np.clip((nodes - place) / max(min(width, room), 1e-300), -1, 1)
            ramp = np.where(x == 0, np.arange(points) > cell, 0.5 + x - x * np.abs(x) / 2)
            kinks.append(Kink(low, -slopes / slopes[old], slice(low - cell, low - cell + points), ramp))
    return kinks, beside if unresolved else range(0)


def rounded(values: Array, kinks: list[Kink]) -> Array:
    """Functions on the grid, with their jump at each kink turned into its ramp."""
    result = values.copy()
    for low, _, row, ramp in kinks:
        change = ramp - (np.arange(row.start, row.stop) > low)
        near = np.flatnonzero(change)
        result[..., row.start + near] += (values[..., low + 1] - values[..., low])[..., None] * change[near]
    return result

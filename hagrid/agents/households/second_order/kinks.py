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

from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.records import short_name

# Half the width of the rounding, as a share of the mean change of the state in a period.
_WIDTH = 0.25
# With fewer nodes on the ramp at a bound, effects on welfare were off by 5% or more, and with none even in sign.
_FEWEST_NODES = 4
# Unresolved kinks with less mass beside them than this earn no warning.
_NOTABLE_MASS = 1e-3
# A gap whose slope in the old state is below this does not depend on it, and so has no kink there.
_FLAT = 1e-12


class Kink(NamedTuple):
    """It lies between points `low` and `low + 1`. `moves` is its derivative by each driver.

    `ramp` rises from 0 to 1 over the points of `row`, in place of the step. Its slope is a triangle.
    """

    low: int
    moves: Array
    row: slice
    ramp: Array


class Kinks(NamedTuple):
    """`skipped` are the cells around the borrowing limit, if a kink is too close to tell from it.

    `unresolved` has the lower point of each kink at a bound that the grid is too coarse to round.
    """

    ramps: list[Kink]
    skipped: range
    unresolved: list[int]


def find_kinks(steady: SteadyHouseholds, gaps: list[tuple[Array, Array]], of_state: Array, old: int) -> Kinks:
    """Each of `gaps` is a value that is zero at a kink, with its slopes by driver. The old state is driver `old`.

    Mass on the borrowing limit crosses no kink, so no ramp reaches it. A kink beside the limit is left out.
    """
    (nodes,) = steady.block.nodes
    policies = steady.policies
    mass = steady.mass.ravel()
    points = len(nodes)
    held = policies.held.ravel()
    chosen = np.ravel(policies.section.field(steady.block.choice.states[0]))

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
    limit = chosen[np.argmax((mass + TINY) * held)] if held.any() else np.inf
    # The nodes that hold the mass on the limit, and the cells that a difference at them spans.
    lump = np.searchsorted(nodes, limit, "right") - 1, np.searchsorted(nodes, limit)
    beside = range(max(int(lump[0]) - 1, 0), min(int(lump[1]) + 1, points - 2)) if held.any() else range(0)
    kinks = []
    for low, (side, value, slopes) in found.items():
        cell = low % points
        if abs(slopes[old]) > _FLAT and cell not in beside:
            place = np.clip(nodes[side % points] - value / slopes[old], nodes[cell], nodes[cell + 1])
            room = np.abs(place - nodes[[beside.start, beside.stop]]).min() if beside else np.inf
            x = np.clip((nodes - place) / max(min(width, room), TINY), -1, 1)
            ramp = np.where(x == 0, np.arange(points) > cell, 0.5 + x - x * np.abs(x) / 2)
            kinks.append(Kink(low, -slopes / slopes[old], slice(low - cell, low - cell + points), ramp))
    resolved = {each.low for each in kinks if np.sum((each.ramp > 0) & (each.ramp < 1)) >= _FEWEST_NODES}
    skipped = beside if any(low % points in beside for low in found) else range(0)
    return Kinks(kinks, skipped, [low for low in cells(held) if low not in resolved])


def coarse_grid_notices(steady: SteadyHouseholds, kinks: Kinks) -> list[Notice]:
    """The mass near a bound is lumpy, so a spike that few nodes carry is the grid's largest error."""
    masses = {low: steady.mass.ravel()[low : low + 2].sum() for low in kinks.unresolved}
    if sum(masses.values()) < _NOTABLE_MASS:
        return []
    (nodes,) = steady.block.nodes
    (state,) = steady.block.choice.states
    cell = max(masses, key=lambda low: masses[low]) % len(nodes)
    message = (
        f"The grid of '{steady.block.name}' is too coarse for second order between {short_name(state)} = "
        f"{nodes[cell]:.3g} and {nodes[cell + 1]:.3g}, where a bound stops binding. Effects of risk, above all on "
        "welfare, may be far off. Add nodes, most of all near the bound; hagrid verify measures the error."
    )
    return [Notice("coarse-grid", message)]


def rounded(values: Array, kinks: list[Kink]) -> Array:
    """Functions on the grid, with their jump at each kink turned into its ramp."""
    result = values.copy()
    for low, _, row, ramp in kinks:
        change = ramp - (np.arange(row.start, row.stop) > low)
        near = np.flatnonzero(change)
        result[..., row.start + near] += (values[..., low + 1] - values[..., low])[..., None] * change[near]
    return result

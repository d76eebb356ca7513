"""Households' policies and distribution, as labelled arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.agents.households.cell import Cell, flat
from hagrid.solve.agents.interface import Panel

if TYPE_CHECKING:
    from hagrid.solve.agents.households.block import HouseholdsAtRest


def _short(name: str) -> str:
    """A user's name gives way to the few that a panel needs."""
    short = name.partition(".")[2]
    return f"{short}_" if short in ("mass", "period", "channel") else short


def build_panel(rest: HouseholdsAtRest, cells: Sequence[Cell], masses: Array, dated: bool = True) -> Panel:
    block, record = rest.block, rest.block.record
    axes = {_short(process.name): chain.values for process, chain in zip(record.processes, rest.exogenous.chains)}
    axes |= {f"{_short(name)}(-1)": nodes for name, nodes in zip(block.stepper.states, block.nodes)}
    shape = len(cells), *map(len, axes.values())
    arrays = {"mass": masses.reshape(shape)}
    for name in (*block.stepper.states, *record.variables):
        arrays[_short(name)] = np.reshape([flat(cell.field(name), block.space.shape) for cell in cells], shape)
    if record.budget:
        state, row = record.budget
        shares = [_shares_of_windfall(rest, cell, state, row) for cell in cells]
        for name in shares[0]:
            slope = np.gradient(arrays[_short(name)], block.nodes[state], axis=1 + len(record.processes) + state)
            arrays[f"mpc_{_short(name)}"] = slope * np.reshape([each[name] for each in shares], shape)
    names = ("period", *axes) if dated else tuple(axes)
    return Panel(axes, {name: (names, array if dated else array[0]) for name, array in arrays.items()})


def _shares_of_windfall(rest: HouseholdsAtRest, cell: Cell, state: int, row: int) -> dict[str, Array]:
    """For each variable x in the budget F = 0, -F_x/F_old: what turns dx/d(old state) into x's share of a windfall."""
    block, stepper = rest.block, rest.block.stepper
    jacobian = block.record.equations.slopes
    cell = stepper.with_expected(cell, stepper.expectations(cell, rest.policies.expected))
    slopes = {(ref.name, ref.lag): x for (at, ref), x in zip(jacobian.entries, jacobian.kernel(cell)) if at == row}
    by_old = slopes[stepper.states[state], -1]
    return {x: flat(-slopes[x, 0] / by_old, block.space.shape) for x in block.record.variables if (x, 0) in slopes}


def with_channels(panel: Panel, rest: HouseholdsAtRest, inputs: Array, sums: Array) -> Panel:
    """Split each named sum's response by the aggregate through which it reaches households, to first order.

    The last channel holds what is left: the initial distribution, and whatever is not linear.
    """
    block = rest.block
    through = np.array([ref.name for ref in block.moving_inputs])
    channels = list(dict.fromkeys(through.tolist()))
    parts = [rest.fake_news.apply(inputs * (through == name)) for name in channels]
    # The sums stand on the right of their equations, so the solver holds them negated.
    split = -np.stack([*parts, sums - sum(parts)], axis=-1)
    arrays = {
        f"{block.record.sum_names[row]}_by_channel": (("period", "channel"), split[:, index])
        for index, row in enumerate(block.rows)
        if row in block.record.sum_names
    }
    return Panel(panel.axes | {"channel": np.array([*channels, "(other)"])}, panel.arrays | arrays)

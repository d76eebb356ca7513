"""The histories' choices and mass, as labelled arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.agents.interface import Panel
from hagrid.solve.agents.truncation.linear import Course

if TYPE_CHECKING:
    from hagrid.solve.agents.truncation.block import TruncatedAtRest


def _short(name: str) -> str:
    """A user's name gives way to the few that a panel needs."""
    short = name.partition(".")[2]
    return f"{short}_" if short in ("mass", "period", "channel", "history", "weight", "constrained") else short


def build_panel(rest: TruncatedAtRest, course: Course, chances: Array, dated: bool = True) -> Panel:
    """There is an axis for each process's value today. The axis `history` numbers the pasts that can lead to them.

    Where one state has fewer pasts than another, the rest have no mass and are NaN.
    """
    constants, record, chains = rest.constants, rest.block.record, rest.private.exogenous
    histories, dates = constants.histories, course.own.shape[2]
    today = histories.states[:, -1]
    order = np.argsort(today, kind="stable")
    past = np.empty_like(today)
    past[order] = np.arange(len(today)) - np.searchsorted(today[order], today[order])
    axes = {_short(process.name): chain.values for process, chain in zip(record.processes, chains.chains)}
    axes["history"] = np.arange(past.max() + 1)

    def laid_out(x: Array, moves: bool, missing: float = np.nan) -> tuple[tuple[str, ...], Array]:
        table = np.full((x.shape[1], len(chains.transition), len(axes["history"])), missing)
        table[:, today, past] = x.T
        table = table.reshape(-1, *map(len, axes.values()))
        if moves and dated:
            return ("period", *axes), table
        return (
            (("period", *axes), np.broadcast_to(table, (dates, *table.shape[1:]))) if dated else (tuple(axes), table[0])
        )

    flows = (course.brought[0, :, :dates] * constants.pool_mass)[histories.source] * chances
    arrays = {"mass": laid_out(histories.by_history(flows), True, 0.0)}
    arrays |= {_short(name): laid_out(x, True) for name, x in zip(constants.names, course.own)}
    arrays[f"{_short(constants.state)}(-1)"] = laid_out(histories.brought(course.brought[1, :, :dates], flows), True)
    arrays |= {"weight": laid_out(constants.weights, False), "constrained": laid_out(1 - constants.free, False)}
    for lag in range(1, histories.states.shape[1]):
        for (name, _), values in chains.values.items():
            arrays[f"{_short(name)}(-{lag})"] = laid_out(values[histories.states[:, -1 - lag]], False)
    return Panel(axes, arrays)

"""The histories' choices and mass, as labelled arrays."""

from __future__ import annotations

import numpy as np

from hagrid.agents.interface import panel_name
from hagrid.agents.truncation.period import Unknowns
from hagrid.agents.truncation.steady import SteadyHistories
from hagrid.arrays import Array
from hagrid.panels import Panel


def _short(name: str) -> str:
    return panel_name(name, ("mass", "period", "channel", "history", "weight", "constrained"))


def build_panel(steady: SteadyHistories, unknowns: Unknowns, chances: Array, dated: bool = True) -> Panel:
    """There is an axis for each process's value today. The axis `history` numbers the pasts that can lead to them.

    Where one state has fewer pasts than another, the rest have no mass and are NaN.
    """
    constants, record, chains = steady.constants, steady.block.record, steady.constants.bewley.exogenous
    histories = constants.histories
    dates = unknowns.own.shape[2]
    today = histories.states[:, -1]
    order = np.argsort(today, kind="stable")
    past = np.empty_like(today)
    past[order] = np.arange(len(today)) - np.searchsorted(today[order], today[order])
    axes = {_short(process.name): chain.values for process, chain in zip(record.processes, chains.chains)}
    axes["history"] = np.arange(past.max() + 1)

    def laid_out(x: Array, missing: float = np.nan) -> tuple[tuple[str, ...], Array]:
        """`x` has a column for each date, or one for all."""
        table = np.full((x.shape[1], len(chains.transition), len(axes["history"])), missing)
        table[:, today, past] = x.T
        table = table.reshape(-1, *map(len, axes.values()))
        if not dated:
            return tuple(axes), table[0]
        return ("period", *axes), table if len(table) == dates else np.broadcast_to(table, (dates, *table.shape[1:]))

    flows = (unknowns.brought[0, :, :dates] * constants.pool_mass)[histories.source] * chances
    arrays = {"mass": laid_out(histories.by_history(flows), 0.0)}
    arrays |= {_short(name): laid_out(x) for name, x in zip(constants.names, unknowns.own)}
    arrays[f"{_short(constants.state)}(-1)"] = laid_out(histories.brought(unknowns.brought[1, :, :dates], flows))
    arrays |= {"weight": laid_out(constants.weights), "constrained": laid_out(1 - constants.free)}
    for lag in range(1, histories.states.shape[1]):
        for (name, _), values in chains.values.items():
            arrays[f"{_short(name)}(-{lag})"] = laid_out(values[histories.states[:, -1 - lag]])
    return Panel(axes, arrays)

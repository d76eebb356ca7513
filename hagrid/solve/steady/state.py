"""The second stage: a steady state."""

from dataclasses import dataclass, field

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.errors import InputError, Notice
from hagrid.runtime.points import Values
from hagrid.solve.economy import Economy
from hagrid.solve.problem import Problem


@dataclass(frozen=True, eq=False)
class SteadyState:
    """`values` has the problem's parameters too. Nothing in the static equations pins down the variables in `drifting`.

    `coarse` has the unknowns as they were found on coarse grids, if the search began there. Only the end that a file
    gives a perfect-foresight run can fail to be a steady state, and then `is_solved` is false.
    """

    problem: Problem
    values: Values
    agents: tuple[StationaryAgents, ...] = ()
    drifting: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    coarse: Values = field(default_factory=dict)
    is_solved: bool = True

    @property
    def economy(self) -> Economy:
        return self.problem.economy


def check_same_grids(origin: SteadyState, final: SteadyState, changed: str) -> None:
    for old, new in zip(origin.economy.blocks, final.economy.blocks):
        if old.size != new.size or not all(map(np.array_equal, old.nodes, new.nodes)):
            message = f"Changing {changed} within a path would move the grid of '{old.name}'."
            raise InputError("bad-grid", message, "Use --set, which changes it for the whole run.")

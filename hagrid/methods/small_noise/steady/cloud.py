"""A cloud of agents in the steady state of the first distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.methods.small_noise.clustering import Groups
from hagrid.methods.small_noise.population import Population
from hagrid.panels import Panel
from hagrid.runtime.records import Cloud, short_name

# In the state's own units. The anchors are not rigid, so the search itself leaves smaller moves.
_NOTABLE_MOVE = 1e-3


@dataclass(frozen=True)
class StationaryCloud:
    """It has the part of StationaryAgents that warnings, targets and results read.

    The other part serves the searches and paths of agents on grids, to which a model with clouds never comes.
    """

    block: Cloud
    population: Population
    groups: Groups
    points: Array

    @property
    def underlying(self) -> StationaryCloud:
        return self

    def inspect(self) -> list[Notice]:
        cloud = self.block
        given = self.groups.means(self.population.values)
        gaps = {
            short_name(name): self.groups.masses @ np.abs(self.points[:, index] - given[:, index])
            for index, name in enumerate(cloud.fields)
            if name in cloud.initial
        }
        if moved := [f"{name} by {gap:.3g} on average" for name, gap in gaps.items() if gap > _NOTABLE_MOVE]:
            message = (
                f"The first distribution of '{cloud.name}' cannot stay put, as when bonds do not sum to the debt. The "
                f"steady state is that of the nearest one that can, which moves {listing(moved)}. Experiments start "
                "from the distribution as given."
            )
            return [Notice("distribution-moved", message)]
        return []

    def is_at_top(self) -> bool:
        return False

    def declared(self, fields: Array) -> dict[str, Array]:
        """The states and variables that the file names, from an array whose last axis has all the fields."""
        shown = (*self.block.initial, *self.block.guesses)
        return {short_name(name): fields[..., self.block.fields.index(name)] for name in shown}

    def panel(self) -> Panel:
        arrays = self.declared(self.points) | {"mass": self.groups.masses}
        return Panel({}, {name: (("point",), x) for name, x in arrays.items()})
